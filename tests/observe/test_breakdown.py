"""The detectors on synthetic streets, whose waves and flows are known."""

import numpy as np
import pytest

from crowd.observe import strip
from crowd.observe.breakdown import find_breakdown
from crowd.observe.space_time import Stretch
from crowd.observe.waves import find_waves

TIME_S, ALONG_M = np.meshgrid(np.arange(0, 600, 2.0), np.arange(60) + 0.5, indexing="ij")
QUEUE = (ALONG_M < 40) & (ALONG_M > 40 - (TIME_S - 200) / 5)  # it grows back from 40 m, from 200 s


def stretch(speed, density, per_min=600, held=False, backwards=False):
    """A street 10 m wide, from its speed, density and flow at each time and place."""
    heads, tallies = 10 * density, np.zeros((len(TIME_S), strip.TALLIES, 60))
    tallies[:, strip.HEADS], tallies[:, strip.FORWARD] = heads, heads * (not backwards)
    tallies[:, strip.SPEED_SUM], tallies[:, strip.DENSITY_SUM] = heads * speed, heads * density
    tallies[:, strip.HELD] = tallies[:, strip.HALTED] = heads * held
    tallies[:, strip.CROSSINGS] = per_min / 30
    centres = np.column_stack([ALONG_M[0], np.zeros(60)])
    return Stretch(tallies[..., :: -1 if backwards else 1], 0, 1.0, centres, 1.1)


def queue(density, discharge, demand=900, **more):
    """A bottleneck at 40 m passes 600 a minute until the queue forms, and `discharge` afterwards."""
    past_it = np.where(TIME_S < 200, 600, discharge)
    flow = np.where(QUEUE, discharge, np.where(ALONG_M > 40, past_it, demand))
    return stretch(np.where(QUEUE, 0.12, 0.8), np.where(QUEUE, density, 1.5), flow, **more)


def long_queue():
    speed = np.where(QUEUE, np.where(ALONG_M < 25, 0.2, 0.3), 0.8)
    return stretch(speed, np.where(QUEUE, 2.5, 1.5), np.where(QUEUE | (ALONG_M > 40), 300, 900))


def waving(period_s, upstream_m_s, swing=0.12, packing=1.5, **more):
    wave = np.sin(2 * np.pi * (TIME_S + ALONG_M / upstream_m_s) / period_s)
    speed = 0.14 + swing * wave + np.random.default_rng(1).normal(0, 0.02, wave.shape)
    return stretch(np.where(QUEUE, speed, 0.8), np.where(QUEUE, 6.5 - packing * wave, 1.5), **more)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("period_s", "speed_m_s"), [(12, 1.0), (20, 0.4), (60, 0.12), (45, 0.7), (30, 2.5), (80, 1.2)]
)
def test_waves_give_their_period_and_speed(period_s, speed_m_s, backwards):
    waves = find_waves(waving(period_s, speed_m_s, backwards=backwards))
    assert waves.period_s == pytest.approx(period_s, rel=0.05)
    assert waves.speed_m_s == pytest.approx(speed_m_s, rel=0.1)
    assert 200 < waves.since_s < 280 + period_s
    assert 0 < (60 - waves.x if backwards else waves.x) < 40


@pytest.mark.parametrize(
    "street",
    [
        pytest.param(waving(30, -0.7), id="carried downstream"),
        pytest.param(waving(30, np.inf), id="everywhere at once"),
        pytest.param(waving(30, 0.7, swing=0.02), id="ripples"),
        pytest.param(waving(30, 0.7, packing=0.3), id="a queue that shuffles"),
        pytest.param(waving(30, 0.7, swing=0), id="noise"),
        pytest.param(waving(30, 0.7, held=QUEUE), id="behind a signal"),
        pytest.param(queue(7, 400), id="one queue"),
    ],
)
def test_what_is_no_stop_and_go_wave(street):
    assert find_waves(street) is None


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(("density", "discharge"), [(7, 480), (7, 600), (3, 240)])
def test_a_breakdown_gives_its_place_time_and_drop_in_capacity(density, discharge, backwards):
    found = find_breakdown(queue(density, discharge, backwards=backwards))
    assert 200 <= found.since_s <= 240
    assert 30 < (60 - found.x if backwards else found.x) < 40
    assert found.density_per_m2 == pytest.approx(density)
    assert found.flow.after == pytest.approx(discharge, rel=0.01)
    assert (found.discharge.before, found.discharge.after) == pytest.approx((600, discharge))
    assert found.discharge.share == pytest.approx(1 - discharge / 600)


@pytest.mark.parametrize(
    "street",
    [
        pytest.param(queue(3, 600), id="a plain queue"),
        pytest.param(queue(3, 420), id="slower people in a plain queue"),
        pytest.param(long_queue(), id="the slowest part of a longer queue"),
        pytest.param(queue(7, 0, held=QUEUE), id="a closed gate"),
        pytest.param(stretch(0.1, np.full(QUEUE.shape, 7)), id="packed from the start"),
        pytest.param(stretch(0.9, np.ones(QUEUE.shape), 600 * (TIME_S < 200)), id="demand ends"),
    ],
)
def test_what_is_no_breakdown(street):
    assert find_breakdown(street) is None


def test_opposing_streams_break_down_without_being_packed():
    locked = (abs(ALONG_M - 30) < 10) & (TIME_S > 200)
    street = stretch(
        np.where(locked, 0.15, 0.7), np.where(locked, 2.5, 1.2), np.where(TIME_S > 200, 400, 600)
    )
    street.tallies[:, strip.FORWARD] /= 2
    found = find_breakdown(street)
    assert (found.discharge.before, found.discharge.after) == pytest.approx((600, 400))
