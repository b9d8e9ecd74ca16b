"""The electromagnetic-transient solver, which knows of equations and switches but not of power systems.

Read it in this order:

- `circuit`: each part of a network writes its equations for one time step.
- `matrices`: for one state of the switches, those equations become one matrix.
- `steady_state`: the values with which a run starts.
- `kernel`: the time loop, which multiplies by that matrix. `blocks` is a faster form of it for plain networks.
- `solver`: runs the loop from one switching to the next.

A new linear part needs only `Circuit`'s methods, and no change to the other modules.
"""
