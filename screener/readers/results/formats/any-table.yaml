# Extra words for a table that is known only by its columns, such as one under 'result_columns'.
name: mapped table
words:
  no_amplification: [NaN]
  positive: [p, +, +ve]
  negative: [n, -ve]
  invalid: [i, inv]
