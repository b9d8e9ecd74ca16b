"""Batch studies: a matrix of simulated faults, recorded in several ways and given to locators or relays.

A case is one simulated fault. It gives a row of the table for each recording and each method, which is a locator or a
relay. Rows that share their recording, their method and the values of `group_by` are a group, with its own statistics.

`study` is the file, and `matrix` loads it, with `faults` for each of its sets. `sweep` shares the cases among `pools`.
`trial` runs one, with `recorder` and `locating`. `table` and `store` keep the rows, and `statistics` sums them up.
"""
