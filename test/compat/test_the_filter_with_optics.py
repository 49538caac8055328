"""The dense filter under its released names, with two parameters of the optics in its state."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from mef_ros.filter import se3
from mef_ros.filter.belief import Belief, Disparities, Motion
from mef_ros.filter.correction import Corrector
from mef_ros.filter.energy import Charbonnier
from mef_ros.filter.observation import DataTerm, Observation, Projection
from mef_ros.filter.prediction import predict
from mef_ros.filter.propagation import carry

RNG, COUNT, PHI = np.random.default_rng(0), 200, Charbonnier(0.5, 1)
RAYS, D = np.vstack([RNG.uniform(-0.6, 0.6, (2, COUNT)), np.ones(COUNT)]), RNG.uniform(0.05, 0.3, COUNT)
E, OPTICS = se3.exp(np.array([0.2, -0.1, 0.5, 0.01, 0.03, -0.02])), np.array([0.004, -0.007])
DISPLACEMENT = RNG.normal(size=(2, 2, 2, COUNT))
OF_Z, OF_Y = DISPLACEMENT.transpose(1, 2, 3, 0) @ OPTICS
SEEN = Observation(
    np.vstack([RAYS[:2] - OF_Z, RAYS[2]]), Projection(RAYS, E, D).h - OF_Y, np.full(COUNT, 1e6), DISPLACEMENT
)
PRIOR = Belief(
    Motion(E, np.zeros(6), 1e-3 * np.eye(14), np.zeros(2)),
    Disparities(D, np.full(COUNT, 1e-4), np.zeros((14, COUNT))),
)


def test_their_gradient():
    def at(optics):
        return PHI(DataTerm(SEEN.through(optics), E, D, PHI).misfit).sum()

    slopes = [(at(e) - at(-e)) / 2e-8 for e in 1e-8 * np.eye(2)]
    assert_allclose(DataTerm(SEEN, E, D, PHI).G_E.sum(1)[6:], slopes, rtol=1e-5)


def test_the_correction_learns_them_and_the_prediction_keeps_them():
    for full in False, True:
        motion = Corrector(PHI, 20, full, converged=1e-6).jointly(PRIOR, SEEN[:COUNT])[0].motion
        assert_allclose(motion.optics, OPTICS, atol=1e-4)
    prediction = predict(motion, np.ones(14), 0.1)
    assert (prediction.motion.regauged(2).optics == motion.optics).all()
    assert prediction.kinematics().motion.P.shape == (12, 12) and not len(motion.kinematics().optics)


def test_a_carried_pixel_follows_them():
    def carried(optics):
        return carry(replace(PRIOR, motion=replace(PRIOR.motion, optics=optics)), SEEN, E).pixels

    slopes = [np.log((1 / carried(-e).d - 1) / (1 / carried(e).d - 1)) / 8e-6 for e in 1e-6 * np.eye(2)]
    assert_allclose(carried(np.zeros(2)).K[12:], slopes, rtol=0.2, atol=1e-6)
