# SPDX-License-Identifier: GPL-3.0-or-later
"""The DC and carrier trackers, in both tunings."""

import unittest

import numpy as np
from support.scenes import MANUAL, make_scene, white
from support.signals import multicarrier, pulse_shaped, sweep

# Tuning, and the limit in dB on its settled excess error.
TUNINGS = (({}, -53), (MANUAL, -40))


def offset_scene(dc=0.0, cycles=0.0, **options):
    scene = make_scene(**options)
    if cycles:
        scene.echo = scene.echo * np.exp(2j * np.pi * cycles * scene.time)
    scene.echo = scene.echo + dc
    return scene


class Trackers(unittest.TestCase):
    def check(self, dc=0.0, cycles=0.0, **scene_options):
        for seed in range(3):
            scene = offset_scene(dc, cycles, seed=seed, **scene_options)
            for tuning, limit in TUNINGS:
                with self.subTest(dc=dc, cycles=cycles, seed=seed, **tuning):
                    kernel = scene.kernel(track_dc=bool(dc), track_carrier=bool(cycles), **tuning)
                    error = kernel.process(scene.x, scene.desired)
                    self.assertLess(scene.excess(error, 3000, 4000), -33)
                    self.assertLess(scene.excess(error, 12000), limit)
                    self.assertAlmostEqual(kernel.dc_offset(), dc, delta=0.005)
                    self.assertAlmostEqual(kernel.carrier_offset(), cycles, delta=2e-6)

    def test_dc(self):
        self.check(dc=0.05 - 0.1j)
        self.check(dc=40j)
        self.check(dc=-3, real=True)

    def test_dc_in_the_input_too(self):
        def settled(seed, real, cycles, through):
            x = white(np.random.default_rng(50 + seed), 40000, real)
            scene = offset_scene(0.7, cycles, seed=seed, x=x + 2 * through, num_taps=128, paths=4)
            scene.x = x + 2
            kernel = scene.kernel(track_dc=True, track_carrier=bool(cycles))
            error = kernel.process(scene.x, scene.desired)
            self.assertEqual(len(kernel.paths()), 4)
            if through or cycles:
                self.assertAlmostEqual(kernel.dc_offset(), 0.7, delta=0.01)
            return scene.excess(error, 30000)

        for seed, case in enumerate([(False, 0, 0), (True, 0, 0), (False, 0, 1), (False, 2e-3, 0),
                                     (False, 2e-3, 1)]):
            with self.subTest(case=case):
                self.assertLess(np.mean([settled(seed + 5 * k, *case) for k in range(3)]), -55)

    def test_carrier(self):
        for cycles in (1e-5, -2e-4, 1e-3, -1e-3, 1.5e-3):
            self.check(cycles=cycles)

    def check_found(self, scene, cycles, **options):
        kernel = scene.kernel(track_carrier=True, **options)
        kernel.process(scene.x, scene.desired)
        self.assertAlmostEqual(kernel.carrier_offset(), cycles, delta=min(0.02 * abs(cycles), 2e-5))

    def test_any_offset_is_found_at_any_length(self):
        for num_taps, cycles in {16: 5e-3, 64: 4e-3, 256: 2e-3, 1024: 1e-3, 4096: 3e-4}.items():
            for seed, snr_db in enumerate((5, 5, 30, 30)):
                for offset in np.array([cycles, 0.25 - seed * 0.06]) * (-1) ** seed:
                    scene = offset_scene(cycles=offset, seed=seed, num_taps=num_taps, snr_db=snr_db,
                                         paths=min(8, num_taps // 4),
                                         length=max(16 * num_taps, 16384))
                    self.check_found(scene, offset)

    def test_it_is_found_with_any_probe_channel_and_tuning(self):
        rng = np.random.default_rng(2)
        looped = np.tile(np.fft.ifft(1j ** rng.integers(4, size=200), norm="ortho"), 200)
        for x in (looped, pulse_shaped(rng, 40000, 4), multicarrier(rng, 40000)):
            for paths in (3, 64):
                self.check_found(offset_scene(0.3, 0.1234, x=x, num_taps=64, paths=paths), 0.1234,
                                 track_dc=True)
        self.check_found(offset_scene(cycles=-0.2, snr_db=-5, length=60000), -0.2)
        self.check_found(offset_scene(cycles=-0.2), -0.2, **MANUAL)

    def test_it_is_found_again_after_a_retune(self):
        scene = make_scene(length=60000)
        scene.echo *= np.exp(2j * np.pi * np.cumsum(np.where(scene.time < 30000, 0.11, -0.03)))
        self.assertLess(scene.excess(scene.run(track_carrier=True), 40000), -48)

    def test_a_signal_that_comes_late_is_found_though_the_search_rests(self):
        # A signal above the noise ends the rest at once; one below it waits for the next round.
        for snr_db, wait in ((10, 6000), (-5, 300000)):
            scene = offset_scene(cycles=0.07, snr_db=snr_db, num_taps=64, length=700000 + wait)
            scene.echo[:700000] = 0
            self.check_found(scene, 0.07)

    def test_the_lines_of_a_long_looped_probe_are_told_apart(self):
        rng = np.random.default_rng(3)
        x = np.tile(np.fft.ifft(1j ** rng.integers(4, size=1500), norm="ortho"), 40)
        self.check_found(offset_scene(cycles=-0.2, x=x, num_taps=256), -0.2)

    def test_unrelated_streams_have_no_carrier(self):
        for seed in range(6):
            scene = make_scene(seed, 64, length=70000)
            kernel = scene.kernel(track_carrier=True)
            kernel.process(scene.x, scene.noise)
            self.assertLess(abs(kernel.carrier_offset()), 1e-4)

    def test_a_jump_of_the_phase_is_not_taken_for_an_offset(self):
        for seed in range(20):
            scene = make_scene(seed, num_taps=64, snr_db=50, length=4000)
            scene.echo[3000:] *= 3 * np.exp(1j * (1 + seed / 5))
            self.assertLess(scene.excess(scene.run(track_carrier=True), 3200), -45, seed)

    def test_both(self):
        self.check(dc=2 + 1j, cycles=-1e-3)

    def test_without_an_offset_they_cost_under_1_db(self):
        for seed in range(6):
            scene = make_scene(seed, paths=2 + seed)
            for tuning, _ in TUNINGS:
                plain = scene.run(**tuning)
                for trackers in ((True, False), (False, True), (True, True)):
                    error = scene.run(track_dc=trackers[0], track_carrier=trackers[1], **tuning)
                    for span in ((512, 1024), (12000, None)):
                        self.assertLess(scene.excess(error, *span), scene.excess(plain, *span) + 1)

    def test_offsets_that_step_are_found_again(self):
        scene = make_scene(length=150000)
        late = scene.time >= 100000
        phase = 2 * np.pi * np.cumsum(np.where(late, -3e-4, 5e-4))
        scene.echo = scene.echo * np.exp(1j * phase) + np.where(late, 1j, 0.3)
        self.assertLess(scene.excess(scene.run(track_dc=True, track_carrier=True), 120000), -53)

    def test_the_carrier_coasts_through_an_idle_gap(self):
        time = np.arange(30000)
        scene = offset_scene(cycles=5e-4, length=30000, envelope=(time < 20000) | (time >= 25000))
        self.assertLess(scene.excess(scene.run(track_carrier=True), 25000, 25256), -42)

    def test_a_carrier_that_was_pulled_while_nothing_was_cancelled_is_soon_held_again(self):
        excesses = []
        for seed in range(24):
            scene = make_scene(seed, 64, 3, snr_db=40, length=50000)
            lost = slice(30000, 40000)
            astray = 0.5 * np.exp(2j * np.pi * 5e-5 * np.arange(10000))
            scene.echo[lost] = (astray * scene.echo[lost]
                                + scene.level * np.roll(scene.x, 500)[lost])
            scene.echo *= np.exp(2j * np.pi * 0.01 * scene.time)
            excesses.append(scene.excess(scene.run(track_carrier=True), 42000))
        # In a few draws in a hundred, it is the filter that is late.
        self.assertLess(np.percentile(excesses, 85), -55)

    def test_taps_carry_the_present_carrier_phase(self):
        scene = offset_scene(cycles=3e-4, length=10000)
        kernel = scene.kernel(track_carrier=True)
        kernel.process(scene.x, scene.desired)
        wanted = scene.taps * np.exp(2j * np.pi * 3e-4 * 10000)
        np.testing.assert_allclose(kernel.taps(), wanted, atol=0.02)
        kernel.set_taps(wanted)
        np.testing.assert_allclose(kernel.taps(), wanted, atol=1e-6)


class Sweeps(unittest.TestCase):
    """Paths beyond the taps fit a false carrier offset, which must not outlast them."""

    def check(self, first, last):
        for seed, period in enumerate((1100, 1700, 2300)):
            scene = make_scene(seed, 256, 3, length=last + 200000, x=sweep(last + 200000, period))
            scene.echo[first:last] = np.roll(scene.echo, 300)[first:last]
            kernel = scene.kernel(track_carrier=True)
            error = kernel.process(scene.x, scene.desired)
            self.assertLess(abs(kernel.carrier_offset()), 1e-6, period)
            self.assertLess(scene.excess(error, last + 150000), -30, period)

    def test_streams_that_are_aligned_late(self):
        self.check(0, 30000)

    def test_streams_that_slip_for_a_while(self):
        self.check(100000, 200000)


if __name__ == "__main__":
    unittest.main()
