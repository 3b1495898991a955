"""Physical constants, with ngspice's values so that both sides compute the same thing."""

BOLTZMANN = 1.38064852e-23  # J/K
CHARGE = 1.6021766208e-19  # C
ZERO_CELSIUS = 273.15  # K
ROOM_CELSIUS = 27.0

VACUUM_PERMITTIVITY = 8.854214871e-12  # F/m
OXIDE_PERMITTIVITY = 3.9 * VACUUM_PERMITTIVITY
SILICON_PERMITTIVITY = 11.7 * VACUUM_PERMITTIVITY

#: The node that all voltages are measured from, in a circuit and inside a device.
GROUND = "0"

EPSILON = 2.0**-52  # the spacing of floats at 1

#: The supply, in volts, up to which a lone device is swept unless the user gives one.
#: The most cards that a search may choose. A check has fewer, since each needs a new reference.
DIFF_BUDGET, CHECK_BUDGET = 24, 12
DEFAULT_VDD = 1.8

#: In siemens: what ngspice puts across a junction, unless the deck says otherwise.
DEFAULT_GMIN = 1e-12

#: A width or a length outside these, in metres, has lost its unit or been scaled twice.
SMALLEST_LENGTH, LARGEST_LENGTH = 1e-9, 0.1

#: The XSPICE models that start a program or load a library, which no deck may use here.
NATIVE_CODE_MODELS = ("d_process", "d_cosim")

#: What ngspice's random numbers start from, in a deck that does not say.
SEED = 1

#: The current, in amperes, past which a junction's law is straight: in our models, and in the
#: reference for a built-in, whose own law has no such limit.
LINEAR_ABOVE, BUILTIN_LINEAR_ABOVE = 1e6, 1e25
#: The seconds that one run of ngspice may take.
DEFAULT_TIMEOUT = 600.0
