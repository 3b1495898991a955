"""Small circuits in plain ngspice, with each PDK's transistors and with the ready devices.

    python benchmarks/ready_devices.py PDKS [LENGTH_IN_UM ...]

PDKS is the folder that scripts/fit_ready_cards.py describes. A length of 0 is the least.
"""

import math
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from pinchoff.simulator.toolchain.openvaf import compile_file

WIDTH, DIFFUSION = 10e-6, 0.3e-6
#: For each process: the supply, the least length, and the specific currents of a square.
PROCESSES = {
    "sky130": (1.8, 0.15, 490e-9, 140e-9),
    "gf180mcu": (3.3, 0.28, 300e-9, 75e-9),
    "sg13g2": (1.2, 0.13, 600e-9, 150e-9),
}
ANALOG = """
* A five-transistor OTA, its pair at an inversion coefficient of 1
Vplus plus 0 {0.55*vdd} ac 1
Vminus minus 0 {0.55*vdd}
Ibias vdd bias {2*ispec_n}
Xbias bias bias 0 0 nch
Xtail tail bias 0 0 nch
Xplus half plus tail 0 nch
Xminus out minus tail 0 nch
Xdiode half half vdd vdd pch
Xload out half vdd vdd pch
Cload out 0 1p
* Mirrors at a coefficient of 3
In 0 gn {3*ispec_n}
Xn1 gn gn 0 0 nch
Xn2 dn gn 0 0 nch
Vn dn 0 {2*vdd/3} ac 1
Ip gp 0 {3*ispec_p}
Xp1 gp gp 0 0 pch
Xp2 dp gp 0 0 pch
Vp dp 0 {-2*vdd/3} ac 1
* An inverter at its trip point
Xdown mid mid 0 0 nch
Xup mid mid vdd vdd pch
.control
op
let trip = v(mid)
print trip
ac dec 30 1 10g
let gain = vdb(out)[0]
let rout_n = 1/abs(real(i(vn)[0]))
let rout_p = 1/abs(real(i(vp)[0]))
print gain rout_n rout_p
meas ac bandwidth when vdb(out)=0
noise v(out) vplus dec 1 1k 10k
setplot previous
let noise = inoise_spectrum[0]
print noise
.endc
"""
RING = "".join(
    f"Xn{n} s{(n + 1) % 5} s{n} 0 0 nch\nXp{n} s{(n + 1) % 5} s{n} vdd vdd pch\n" for n in range(5)
)


def library(process, pdks, scratch):
    """The lines that load a PDK, the start of its two devices' lines, and its unit of length."""
    if process == "sky130":
        # The whole of its tt section takes a minute to load, so just these two are taken from it.
        root = pdks / "sky130/src/sky130_fd_pr"
        files = ["nfet_01v8__tt.pm3", "pfet_01v8__tt.corner"]
        files += [f"{kind}fet_01v8__mismatch.corner" for kind in "np"]
        lines = [".option scale=1u", ".param mc_mm_switch=0 mc_pr_switch=0"]
        lines += [f".param sky130_fd_pr__{kind}fet_01v8__dlc_rotweak=0" for kind in "np"]
        lines += [f".include {root}/models/parameters/lod.spice"]
        lines += [f".include {root}/cells/{name[:9]}/sky130_fd_pr__{name}.spice" for name in files]
        return "\n".join(lines), "X", "sky130_fd_pr__{}fet_01v8", 1e-6
    if process == "gf180mcu":
        folder = pdks / "gf180mcu/models/ngspice"
        lines = f".include {folder}/design.ngspice\n.lib {folder}/sm141064.ngspice typical"
        return f"{lines}\n.param sw_stat_global=0 sw_stat_mismatch=0", "M", "{}mos_3p3", 1
    folder = pdks / "ihp/models/ngspice"
    (scratch / "psp.osdi").write_bytes(compile_file(folder / "va/psp103/psp103.va").content)
    lines = f".lib {folder}/models/cornerMOSlv.lib mos_tt\n.control\npre_osdi psp.osdi\n.endc"
    return lines, "X", "sg13_lv_{}mos", 1


def ready(process):
    lines = f".include {process}.lib\n.control\npre_osdi simple_ekv.osdi\n.endc"
    return lines, "X", process + "_{}mos", 1


def run(process, length, devices, circuit, scratch):
    lines, letter, name, unit = devices
    vdd, _, ispec_n, ispec_p = PROCESSES[process]
    area, perimeter = WIDTH * DIFFUSION / unit**2, 2 * (WIDTH + DIFFUSION) / unit
    size = f"w={WIDTH / unit:g} l={length / unit:g} ad={area:g} as={area:g} "
    size += f"pd={perimeter:g} ps={perimeter:g}"
    deck = ["bench", lines, f".param vdd={vdd}", "Vdd vdd 0 {vdd}"]
    deck.append(f".param ispec_n={ispec_n * WIDTH / length} ispec_p={ispec_p * WIDTH / length}")
    for kind in "np":
        deck += [
            f".subckt {kind}ch d g s b",
            f"{letter}1 d g s b {name.format(kind)} {size}",
            ".ends",
        ]
    (scratch / "bench.cir").write_text("\n".join([*deck, circuit, ".end\n"]))
    behaviour = "set ngbehavior=hsa\nset skywaterpdk\nset ng_nomodcheck\n" if unit != 1 else ""
    (scratch / ".spiceinit").write_text(f"{behaviour}set num_threads=1\n")
    said = subprocess.run(
        ["ngspice", "-b", "bench.cir"], cwd=scratch, capture_output=True, text=True
    )
    return {k: float(v) for k, v in re.findall(r"(?m)^(\w+) *= *([-\d.e+]+)", said.stdout)}


def figures(process, length, devices, scratch):
    half, seconds = PROCESSES[process][0] / 2, 2e-9 + 2e4 * length**2
    edges = f"trig v(s0) val={half} rise=2 targ v(s0) val={half} rise=3"
    control = f".control\ntran {seconds / 3000} {seconds}\nmeas tran period {edges}\n.endc"
    ring = run(process, length, devices, f"{RING}.ic v(s0)=0\n{control}", scratch)
    return run(process, length, devices, ANALOG, scratch) | ring


def row(ours, theirs):
    def share(name):
        return 100 * (ours.get(name, math.nan) / theirs.get(name, math.nan) - 1)

    return [
        f"{ours['gain'] - theirs['gain']:+.1f} dB",
        *(f"{share(name):+.0f} %" for name in ("bandwidth", "noise", "rout_n", "rout_p")),
        f"{1e3 * (ours['trip'] - theirs['trip']):+.0f} mV",
        f"{100 * (theirs['period'] / ours['period'] - 1):+.0f} %",
    ]


def main(pdks, *microns):
    print("| process | L, µm | OTA gain | bandwidth | noise | Rout, n | Rout, p | trip | ring |")
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        export = [sys.executable, "-m", "pinchoff", "export", folder]
        subprocess.run(export, check=True, capture_output=True)
        for process, (_, least, *_) in PROCESSES.items():
            both = ready(process), library(process, Path(pdks).absolute(), scratch)
            for length in (float(each) or least for each in microns or (0, 0.5, 1, 5)):
                cells = row(*(figures(process, length * 1e-6, each, scratch) for each in both))
                print(f"| {process} | {length:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
