# This is a plain table with one row for each target of a test.
name: results by target
based_on: any-table
needs: [Target]
columns:
  test: test_id | test | id
  target: Target
  result: result
  ct: ct | cq | cp | ct value | cq value
ignore: [plate, well, pool_size, samples, positions, batch]
