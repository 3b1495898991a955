"""The MOS capacitor against a finite-difference solution of Poisson's equation."""

import numpy as np
import pytest
from scipy.linalg import solve_banded
from scipy.optimize import brentq
from support import EPS_OX, UT, Q, close

from pinchoff import MosCapacitor, PinchoffError, ThinBody

EPS_SI, NA, NI, TOX, VFB = 11.7 * 8.854214871e-12, 2e23, 1e16, 5e-9, -0.9
COX = EPS_OX / TOX
NMOS = MosCapacitor(tox=TOX, doping=NA, ni=NI, phi_ms=VFB + 1e-4 / COX, qf=1e-4)
DEPTH = np.concatenate([[0], np.geomspace(1e-13, 5e-7, 3000)])
CELL = np.gradient(DEPTH) * np.r_[0.5, np.ones(len(DEPTH) - 2), 0.5]


def poisson(vg, shift=0.0, start=None):
    """The potential on the mesh. `shift` moves the electrons' quasi-Fermi level, in UT."""
    psi = np.zeros_like(DEPTH) if start is None else start.copy()
    link = EPS_SI / np.diff(DEPTH)
    for _ in range(200):
        holes, electrons = NA * np.exp(-psi / UT), NI**2 / NA * np.exp(psi / UT + shift)
        residual = np.diff(np.r_[COX * (psi[0] - (vg - VFB)), link * np.diff(psi), 0])
        residual += Q * CELL * (holes - electrons - NA + NI**2 / NA)
        diagonal = np.r_[COX, link] + np.r_[link, 0] + Q * CELL * (holes + electrons) / UT
        step = solve_banded((1, 1), [np.r_[0, -link], diagonal, np.r_[-link, 0]], residual)
        psi += np.clip(step, -2 * UT, 2 * UT)
        if abs(step).max() < 1e-12:
            return psi
    raise AssertionError("Poisson's equation did not converge")


def electrons(psi, shift=0.0):
    return -Q * np.sum(CELL * NI**2 / NA * np.exp(shift) * np.expm1(psi / UT))


@pytest.mark.parametrize("vg", [-2.5, -1.0, -0.8, -0.2, 0.2, 0.4, 1.0, 2.5])
def test_against_poisson(vg):
    psi, step = poisson(vg), 1e-4
    close(NMOS.surface_potential(vg), psi[0], 1e-4)
    close(NMOS.charge(psi[0]), -COX * (vg - VFB - psi[0]), 1e-3)
    if vg > VFB:
        close(NMOS.mobile_charge(vg), electrons(psi), 1e-3)

    def frozen(v):
        def gained(shift):
            return electrons(poisson(v, shift, psi), shift) / electrons(psi) - 1

        return poisson(v, brentq(gained, -0.1, 0.1, xtol=1e-13) if vg > 0 else 0.0, psi)

    for high, solve in ((False, lambda v: poisson(v, 0.0, psi)), (True, frozen)):
        follows = (solve(vg + step)[0] - solve(vg - step)[0]) / (2 * step)
        close(NMOS.capacitance(vg, high_frequency=high), COX * (1 - follows), 1e-3)


def test_flat_band_and_threshold():
    debye, bulk = np.sqrt(EPS_SI * UT / (Q * NA)), UT * np.log(NA / NI)
    close(NMOS.capacitance(VFB), 1 / (1 / COX + debye / EPS_SI), 1e-9)
    width = np.sqrt(2 * EPS_SI * 2 * bulk / (Q * NA))
    close(
        [NMOS.depletion_width(2 * bulk), NMOS.depletion_charge(2 * bulk)],
        [width, -Q * NA * width],
        1e-12,
    )
    close(NMOS.threshold(), VFB + 2 * bulk + Q * NA * width / COX, 1e-12)
    close(NMOS.surface_potential(NMOS.threshold()), 2 * bulk, 1e-6)
    close(NMOS.swing(), np.log(10) * UT * (1 + EPS_SI / width / COX), 1e-12)
    psi = NMOS.depletion_surface_potential([-2, -0.2, 3])
    close([psi[0], psi[2]], [0, 2 * bulk], 1e-12)
    close(VFB + psi[1] - NMOS.depletion_charge(psi[1]) / COX, -0.2, 1e-12)


def test_an_n_substrate_is_the_mirror_image():
    pmos, vg = MosCapacitor(tox=TOX, doping=NA, ni=NI, phi_ms=-VFB, type=-1), np.linspace(-3, 3, 13)
    close(pmos.threshold(1), -NMOS.threshold(1), 1e-12)
    close(pmos.mobile_charge(-vg), -NMOS.mobile_charge(vg), 1e-9)
    close(
        pmos.capacitance(-vg, high_frequency=True), NMOS.capacitance(vg, high_frequency=True), 1e-9
    )


def test_cards_from_the_process():
    level1, ekv = NMOS.square_law(mobility=0.04), NMOS.simple_ekv(mobility=0.04)
    close(level1.evaluate(vb=-1).outputs["vth"], NMOS.threshold(1), 1e-12)
    close([level1.kp, ekv.kp, ekv.vto], [0.04 * COX, 0.04 * COX, NMOS.threshold()], 1e-12)
    close(np.diff(ekv.gate_voltage([1e-30, 1e-29], vd=1)), NMOS.swing(), 1e-9)


@pytest.mark.parametrize("gates", [1, 2])
def test_a_thin_body(gates):
    film, vg = ThinBody(tox=TOX, ns0=1e8, phi_ms=0.1, gates=gates), np.array([-0.2, -0.1, 0.7, 50])
    psi, charge = film.surface_potential(vg), film.mobile_charge(vg)
    close(charge, -Q * 1e8 * np.exp(psi / UT), 1e-12)
    close(0.1 + psi - charge / (gates * COX), vg, 1e-9)
    close(0.1 / np.log10(charge[1] / charge[0]), film.swing, 1e-9)
    close(film.capacitance(50), gates * COX, 1e-3)


def test_doping_per_cubic_centimetre_is_noticed():
    with pytest.raises(PinchoffError, match="not per cm"):
        MosCapacitor(tox=TOX, doping=1e16)
