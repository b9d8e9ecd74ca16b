"""Locators that work on the power-frequency phasors (Pereira 1999, chapter 2).

`measure` turns the records into phasors, by way of `inception`, `trace`, `window` and `checks_one_end`. `one_ended`
locates from the local end's. `all_ends` locates from every end's, by way of `junction`, `checks_all_ends` and
`place_fit`. Both take the long-line equations from `model`, and a fault's direction from `direction`.
"""
