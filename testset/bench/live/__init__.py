"""Live output: phasors that stay on, and change while they play.

Read `protocol` for what a driver does, `programme` for what is played, and `output` for what joins the two.
"""
