"""How our models run in ngspice. The command line needs this before it imports the rest."""

from enum import StrEnum


class Backend(StrEnum):
    AUTO = "auto"
    OSDI = "osdi"
    SPICE = "spice"
