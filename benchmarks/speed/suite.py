"""`qa` beside the launches of ngspice that the Coalition's Perl runner needs for the same suite."""

from collections.abc import Iterator
from pathlib import Path

from measuring import NGSPICE, PINCHOFF, Row, medians, run, timed

LAUNCHES = 2083
ONE_TRANSISTOR = """one
.model n nmos level=54
M1 d d 0 0 n w=10u l=1u
V1 d 0 1
.dc V1 1 1 1
.print dc i(V1)
.end
"""
SETUP = """\
keyLetter m
nTypeSelectionArguments nmos level=14 version=4.8.1
pTypeSelectionArguments pmos level=14 version=4.8.1
pins d g s b
symmetricPins d s
checkPolarity no
scaleParameters m
temperature 27 -50 150
"""
STEPS = ",".join(f"{n / 10}" for n in range(1, 13))
HELD = "biases V(s)=0 V(b)=0"
AT_27 = "temperature 27\nfreq dec 10 1e3 1e8"
#: With the three variants, as many tests and points as the Coalition's nMOS suite for BSIM4 has.
TESTS = [
    *[f"{HELD}\nbiasList V(g)={STEPS}\nbiasSweep V(d)=0.1,1.2,0.1\noutputs I(d)"] * 18,
    f"{HELD} V(g)=1.2\ntemperature 27 150\nbiasSweep V(d)=0.1,1.2,0.1\n"
    "outputs G(d,d) C(g,g) C(g,s) C(g,d)",
    *[f"{HELD} V(g)=1.2 V(d)=1.2\n{AT_27}\noutputs C(g,g) C(g,s) C(g,d)"] * 10,
    *[f"{HELD} V(d)=1.2\n{AT_27}\nbiasList V(g)=0.4,0.8,1.2\noutputs N(d)"] * 4,
]
#: 216 parameters, so that the card takes as long to read as a real one.
BINNED = "k1 k2 k3 k3b dvt0 dvt1 dvt2 dvt0w dvt1w dvt2w dsub voff nfactor cit cdsc cdscb cdscd eta0"
BINNED += " etab u0 ua ub uc vsat a0 ags a1 a2 b0 b1 keta dwg dwb pclm pdiblc1 pdiblc2 pdiblcb"
BINNED += " drout pvag delta pscbe1 pscbe2 fprout pdits pditsd rdsw rdw rsw prwg prwb wr alpha0"
BINNED += " alpha1 beta0 agidl bgidl cgidl egidl aigc bigc cigc nigc kt1 kt1l kt2 ute ua1 ub1 uc1"
BINNED += " prt at vth0"
CARD = " ".join(f"{size}{name}=0" for name in BINNED.split() for size in "lwp")


def rows(folder: Path) -> Iterator[Row]:
    tests = (
        f"test t{n}\n{test}\ninstanceParameters w=10e-6 l={0.1 + n / 50:g}e-6\n"
        f"modelParameters vth0=0.3 {CARD}\n"
        for n, test in enumerate(TESTS)
    )
    (folder / "qaSpec").write_text("\n".join([SETUP, *tests]))
    (folder / "one.cir").write_text(ONE_TRANSISTOR)
    qa = [*PINCHOFF, "qa", ".", "--strict"]
    run([*qa, "--record"], folder)

    def launches() -> None:
        for _ in range(LAUNCHES):
            run([*NGSPICE, "one.cir"], folder)

    [ours], [peer] = medians(3, timed(run, qa, folder), timed(launches))
    work = f"`qa`, BSIM4, {len(TESTS)} tests in 3 variants"
    yield Row(work, f"{LAUNCHES:,} launches of `ngspice -b`", ours, peer, "s")
