# The further words of a table that is known only by its columns, as under 'result_columns'.
name: mapped table
words:
  no_amplification: [NaN]
  positive: [p, +, +ve]
  negative: [n, -ve]
  invalid: [i, inv]
