"""Guaranteed bounds by Prager and Synge's hypercircle. docs/bounds.md derives and numbers them.

`potentials` finds a conforming potential beside a mixed solution, and `pairs` joins the two.
`data_errors` bounds what they miss of the data, and `hypercircle` encloses the exact solution.
`goals` turns that into an interval for a flow, a mean or the energy, and `guarantee` does it all.
"""
