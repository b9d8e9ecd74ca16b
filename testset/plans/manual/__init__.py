"""Testing by hand on live outputs.

`injection` is what is typed, `forecast` what the settings make of it, and `bench_test` plays it and times a contact.
`judging` turns what was played into a shot with a verdict, which `keeping` saves as a run.
"""
