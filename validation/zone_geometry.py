"""Where a fault lies against a distance zone, by the definitions in docs/relay.md, and none of the product's code.

A zone is the plain table of a settings file, and every impedance is in secondary ohms, seen in the zone's direction.
"""

import cmath
import math

import numpy as np

ROTATION = np.exp(-2j * np.pi / 3 * np.arange(3))
SURE_OF_AXIS_DEG, SURE_FROM_DEG, SURE_TO_DEG, OUT_OF_AXIS_DEG = 80, -10, 110, 100


def residual_factor(z1, z0):
    return (z0 - z1) / (3 * z1)


def in_loop(kind, phases, k0=0):
    """What the loop that measures this type of fault makes of three phase quantities. Currents need `k0`."""
    first = "ABC".index(kind[0])
    if kind[1] == "G":
        return phases[first] + k0 * phases.sum()
    return phases[first] - phases["ABC".index(kind[1])]


def radial_fault(kind, z1, z0, sir, place, rf_ohm, emf, load_a):
    """The relay's phase voltages before and during a fault `place` lines away, and its currents, by nodal analysis.

    A negative place is behind the relay, and fed through the line. Currents count from the source to the fault.
    """
    line = np.eye(3) * z1 + (z0 - z1) / 3
    source = line * (sir + 1 if place < 0 else sir)
    whole = source + line * abs(place)
    faulted = np.array([phase in kind.removesuffix("G") for phase in "ABC"], float)
    leg_ohm = max(rf_ohm / 2 if kind in ("AB", "BC", "CA") else rf_ohm, 1e-7 * abs(z1))
    shunt = np.diag(faulted) / leg_ohm
    if not kind.endswith("G"):
        shunt -= np.outer(faulted, faulted) / faulted.sum() / leg_ohm
    load = load_a * ROTATION * (-1 if place < 0 else 1)
    amps = load + shunt @ np.linalg.solve(np.eye(3) + whole @ shunt, emf * ROTATION - whole @ load)
    return emf * ROTATION - source @ load, emf * ROTATION - source @ amps, amps


def reach_point(zone, ground, scale=1):
    reach_ohm = zone["ground_reach_ohm"] if ground else zone["reach_ohm"]
    return cmath.rect(scale * reach_ohm, math.radians(zone["angle_deg"]))


def in_mho(zone, ground, ohms, scale, tail):
    """Whether it is within the circle whose diameter runs from `tail` to the scaled reach."""
    head = reach_point(zone, ground, scale)
    return abs(ohms - (head + tail) / 2) < abs(head - tail) / 2


def in_quadrilateral(zone, ground, ohms, scale, k0):
    """Whether it is below the top and between the sides, once those are scaled."""
    head = reach_point(zone, ground, scale)
    fault_ohm = 1 / (1 + k0) if ground else 1
    top = fault_ohm * cmath.rect(1, math.radians(zone["tilt_deg"]))
    resistance_ohm = zone["ground_resistance_ohm"] if ground else zone["resistance_ohm"]
    share_of_reach, _ = components(ohms, head, top)
    _, fault_resistance_ohm = components(ohms, head, fault_ohm)
    return share_of_reach < 1 and abs(fault_resistance_ohm) < scale * resistance_ohm


def degrees_off_axis(zone, ohms):
    return abs(math.degrees(cmath.phase(ohms / reach_point(zone, ground=False))))


def within_reach(zone, ground, k0, ohms, tails):
    """Whether it is inside every circle, or inside a quadrilateral's top and sides, whatever its direction."""
    if zone["shape"] == "mho":
        return all(in_mho(zone, ground, ohms, 1, tail) for tail in tails)
    return in_quadrilateral(zone, ground, ohms, 1, k0)


def surely_inside(zone, ground, k0, readings, tails, scale):
    """Whether every reading of the impedance is inside the scaled zone, whichever of the `tails` a mho has."""
    if zone["shape"] == "mho":
        return all(in_mho(zone, ground, ohms, scale, tail) for ohms in readings for tail in tails)
    return all(
        in_quadrilateral(zone, ground, ohms, scale, k0)
        and degrees_off_axis(zone, ohms) <= SURE_OF_AXIS_DEG
        and SURE_FROM_DEG <= math.degrees(cmath.phase(ohms)) <= SURE_TO_DEG
        for ohms in readings
    )


def surely_outside(zone, ground, k0, readings, tails, scale):
    """Whether every reading of the impedance is outside the scaled zone, whichever of the `tails` a mho has."""
    if zone["shape"] == "mho":
        return not any(in_mho(zone, ground, ohms, scale, tail) for ohms in readings for tail in tails)
    return not any(
        in_quadrilateral(zone, ground, ohms, scale, k0) and degrees_off_axis(zone, ohms) <= OUT_OF_AXIS_DEG
        for ohms in readings
    )


def components(ohms, first, second):
    """The real a and b for which ohms = a·first + b·second."""
    return np.linalg.solve([[first.real, second.real], [first.imag, second.imag]], [ohms.real, ohms.imag])
