# SPDX-License-Identifier: GPL-3.0-or-later
"""Self-tuning: each case has a limit in dB on the error beyond the noise."""

import unittest

import numpy as np
from support.scenes import filtered, make_scene, random_taps, white
from support.signals import between_taps, multicarrier, talker
from scipy import signal

SEEDS = range(4)


def between_samples(rng, num_taps=256):
    delays = rng.uniform(80, 130, 5)
    return white(rng, 5) @ between_taps(num_taps, delays)


def echo_path(rng):
    return np.r_[np.zeros(90), white(rng, 60, True) * 0.93 ** np.arange(60), np.zeros(106)]


def during(start, stop, length=16384):
    time = np.arange(length)
    return (time >= start) & (time < stop)


class Case(unittest.TestCase):
    def check(self, build, limits, seeds=SEEDS, **options):
        """`build(seed, rng)` makes a scene; `limits` maps (start, stop) to dB."""
        scores = []
        for seed in seeds:
            scene = build(seed, np.random.default_rng(100 + seed))
            error = scene.run(**options)
            scores.append([scene.excess(error, *span) for span in limits])
        for (span, limit), score in zip(limits.items(), np.mean(scores, axis=0)):
            with self.subTest(span=span, **options):
                self.assertLess(score, limit)

    def check_white(self, early, settled, num_taps=256, **scene):
        limits = {(2 * num_taps, 4 * num_taps): early, (48 * num_taps, None): settled}
        with self.subTest(num_taps=num_taps, **scene):
            self.check(lambda seed, _: make_scene(seed, num_taps, **scene), limits)


class Convergence(Case):
    def test_sparse_channels_of_any_length(self):
        self.check_white(-32, -48, num_taps=16, paths=2)
        self.check_white(-41, -57)
        self.check_white(-41, -57, real=True)
        self.check_white(-43, -62, num_taps=4096, paths=24)

    def test_any_signal_to_noise_ratio(self):
        self.check_white(-2, -15, snr_db=-10)
        self.check_white(-16, -32, snr_db=5)
        self.check_white(-52, -97, snr_db=70)

    def test_neighbouring_paths_are_not_taken_for_an_interferer(self):
        for paths in (2, 5):
            taps = np.r_[np.zeros(40), np.ones(paths), np.zeros(60 - paths)]
            for seed in range(10):
                scene = make_scene(seed, taps=taps, real=True, snr_db=17, length=1000)
                self.assertLess(scene.excess(scene.run(), 250, 350), -20)

    def test_dense_channels(self):
        self.check_white(-11, -43, num_taps=64, paths=64)
        self.check_white(-9, -42, num_taps=200, paths=200, real=True)
        self.check_white(-29, -50, paths=64)

    def test_the_scale_of_either_stream_does_not_matter(self):
        scene = make_scene()
        wanted = scene.excess(scene.run(), 512, 1024), scene.excess(scene.run(), 12000)
        for input_gain in (1e-12, 0.3, 1e12):
            for desired_gain in (1e-12, 7, 1e12):
                error = scene.kernel().process(scene.x * input_gain, scene.desired * desired_gain)
                error /= desired_gain
                found = scene.excess(error, 512, 1024), scene.excess(error, 12000)
                np.testing.assert_allclose(found, wanted, atol=1.5)

    def test_the_floor_keeps_falling(self):
        # With four taps, single draws scatter by 2 dB.
        self.check(lambda seed, _: make_scene(seed, 64, 4, length=300000),
                   {(1500, 2000): -51, (15000, 20000): -60, (250000, None): -68}, range(32))

    def test_taps_that_are_still_missing_do_not_pass_for_motion(self):
        def build(seed, rng):
            x = signal.lfilter([1], [1, -0.9], white(rng, 2048, True))
            return make_scene(seed, x=x, taps=between_taps(128, rng.uniform(40, 90))[0], snr_db=70)

        self.check(build, {(1024, None): -51}, range(24))

    def test_a_still_channel_raises_no_false_alarms(self):
        for real in (False, True):
            scene = make_scene(1, 4096, 6, length=1 << 21, real=real)
            kernel, desired, seen = scene.kernel(), scene.desired, []
            for piece in np.split(np.arange(1 << 21), 512):
                kernel.process(scene.x[piece], desired[piece])
                seen.append(kernel.taps().tobytes())
            self.assertLess(len(set(seen[64:])), 25, real)

    def test_given_settings_are_obeyed_and_still_converge(self):
        scene = make_scene(length=3000)
        _, taps = scene.kernel(update_interval=37).process(scene.x, scene.desired, return_taps=True)
        changes = np.flatnonzero(np.diff(taps, axis=0).any(axis=1)) + 2
        np.testing.assert_array_equal(changes, np.arange(37, 3001, 37))
        for options in (dict(window=1), dict(window=16, update_interval=1), dict(window=2000),
                        dict(update_interval=256), dict(step=0.5)):
            self.check(lambda seed, _: make_scene(seed), {(12000, None): -49}, **options)

    def test_a_given_window_bounds_what_an_update_sees(self):
        scene = make_scene(length=512)
        taps = []
        for first_kept in (0, 512 - 40, 512 - 39):
            kernel = scene.kernel(window=40, update_interval=512)
            kernel.process(scene.x, scene.desired * (scene.time >= first_kept))
            taps.append(kernel.taps())
        np.testing.assert_array_equal(taps[0], taps[1])
        self.assertTrue((taps[0] != taps[2]).any())


class Inputs(Case):
    def test_multicarrier_with_paths_between_samples(self):
        self.check(lambda seed, rng: make_scene(seed, x=multicarrier(rng, 16384),
                                                taps=between_samples(rng)),
                   {(512, 1024): -29, (12000, None): -47})

    def test_coloured_noise(self):
        def build(seed, rng):
            x = signal.lfilter([1], [1, -0.95], white(rng, 16384, True))
            return make_scene(seed, x=x, taps=echo_path(rng))
        self.check(build, {(512, 1024): -28, (12000, None): -47})

    def test_a_tone(self):
        self.check(lambda seed, rng: make_scene(seed, x=1j ** (rng.random() * np.arange(9000))),
                   {(512, 1024): -35, (6000, None): -45})

    def test_speech(self):
        self.check(lambda seed, rng: make_scene(seed, x=talker(rng, 60000), taps=echo_path(rng)),
                   {(8000, 16000): -29, (45000, None): -39})

    def test_no_pause_in_speech_loses_the_estimate(self):
        for seed in range(20):
            rng = np.random.default_rng(seed)
            scene = make_scene(seed, x=talker(rng, 80000), taps=echo_path(rng))
            self.assertLess(scene.excess(scene.run(), 30000), -28, seed)

    def test_bursts(self):
        self.check(lambda seed, _: make_scene(seed, envelope=np.arange(16384) % 1500 < 200),
                   {(3000, 4500): -38, (12000, None): -50})


class Tracking(Case):
    @staticmethod
    def changed(scene, rng, at):
        scene.echo[at:] = filtered(scene.x, random_taps(rng, len(scene.taps), 10))[at:]
        return scene

    def test_an_abrupt_change_reopens_the_filter_however_late(self):
        for at in (5000, 200000):
            self.check(lambda seed, rng: self.changed(make_scene(seed, length=at + 9000), rng, at),
                       {(at + 512, at + 1024): -39, (at + 7000, None): -53})

    def test_short_filters_reopen_too(self):
        for real in (True, False):
            for num_taps, after in ((16, 80), (32, 96), (64, 128)):
                def build(seed, rng):
                    scene = make_scene(seed, num_taps, 3, length=50300, real=real)
                    changed = filtered(scene.x, random_taps(rng, num_taps, 3, real))
                    scene.echo[50000:] = changed[50000:]
                    return scene
                self.check(build, {(50000 + after, 50000 + 2 * after): -37})

    def test_a_change_below_the_noise_is_followed_too(self):
        def build(seed, _):
            scene = make_scene(seed, length=120000)
            scene.echo[100000:] += 0.02 * scene.level * scene.x[100000 - 9:-9]
            return scene
        self.check(build, {(112000, None): -52})

    def test_fading(self):
        def build(seed, rng):
            scene = make_scene(seed, length=30000)
            scene.echo = sum(
                scene.taps[lag] * filtered(scene.x, np.arange(256) == lag)
                * np.exp(2j * np.pi * rng.uniform(-2e-5, 2e-5) * scene.time)
                for lag in np.flatnonzero(scene.taps))
            return scene
        self.check(build, {(20000, None): -32})

    def test_a_lasting_drop_in_level_is_not_taken_for_idling(self):
        for drop, snr_db, limit in ((0.1, 30, -53), (1e-3, 90, -110)):
            def build(seed, rng):
                envelope = np.where(during(0, 4000), 1, drop)
                return self.changed(make_scene(seed, snr_db=snr_db, envelope=envelope), rng, 8000)
            self.check(build, {(13000, None): limit})


class Disturbances(Case):
    @staticmethod
    def disturbed(make_interference, **scene):
        def build(seed, rng):
            made = make_scene(seed, **scene)
            made.noise += made.level * make_interference(rng, made.time)
            return made
        return build

    def test_an_idle_transmitter(self):
        for level in (0, 1e-5, 1e-2):
            envelope = np.where(during(5000, 100000, 101000), level, 1)
            self.check(lambda seed, _: make_scene(seed, length=101000, envelope=envelope),
                       {(100000, 100256): -50})

    def test_no_end_of_a_gap_lets_noise_into_the_taps(self):
        envelope = np.where(np.arange(30000) % 1000 < 500, 1, 1e-4)
        for seed in range(40):
            scene = make_scene(seed, 64, 3, length=30000, real=seed % 2, envelope=envelope)
            self.assertLess(scene.excess(scene.run(), 3000), -50, seed)

    def test_a_transmitter_that_starts_late(self):
        for level in (0, 1e-4):
            self.check(lambda seed, _: make_scene(seed, envelope=during(6000, 16384) + level),
                       {(6512, 7024): -35, (14000, None): -55})

    def test_impulses(self):
        for share in (0.002, 0.05):
            self.check(self.disturbed(lambda rng, t: 30 * white(rng, len(t))
                                      * (rng.random(len(t)) < share)),
                       {(512, 1024): -39, (12000, None): -54})

    def test_a_second_signal_for_a_while(self):
        for second in (lambda rng, t: white(rng, len(t)), lambda rng, t: np.exp(0.7j * t),
                       lambda rng, t: multicarrier(rng, len(t), 0.2)):
            self.check(self.disturbed(lambda rng, t: 3 * second(rng, t) * during(5000, 11000)),
                       {(5000, 11500): -48})

    def test_it_converges_at_once_when_a_jammer_stops(self):
        self.check(self.disturbed(lambda rng, t: 10 * white(rng, len(t)) * during(0, 9000)),
                   {(9512, 10024): -41})

    def test_no_burst_of_tone_takes_the_filter_over(self):
        """The first is at zero frequency, where it is a DC offset unless told otherwise."""
        for seed in range(60):
            scene = make_scene(seed, 64, length=9000)
            scene.noise += 3 * scene.level * np.exp(0.1j * seed * scene.time) * (scene.time > 2000)
            self.assertLess(scene.excess(scene.run(track_dc=seed > 0), 2000), -35, seed)

    def test_a_tone_that_never_stops(self):
        self.check(self.disturbed(lambda rng, t: np.exp(0.7j * t)), {(12000, None): -49})

    def test_both_ends_talking(self):
        def build(seed, rng):
            scene = make_scene(seed, x=talker(rng, 60000), taps=echo_path(rng))
            # Pulses have a mean, which no microphone passes.
            near_end = signal.lfilter([1, -1], [1, -0.98], talker(rng, 20000))
            scene.noise[40000:] += near_end * scene.level / near_end.std()
            return scene
        self.check(build, {(40000, None): -32})

    def test_a_huge_but_finite_spike_in_the_input(self):
        def build(seed, _):
            scene = make_scene(seed)
            scene.x[8000:8003] = 1e9
            return scene
        self.check(build, {(8600, None): -46})

    def test_unrelated_streams_are_left_alone(self):
        def build(seed, _):
            scene = make_scene(seed, snr_db=0)
            scene.echo *= 0
            return scene
        self.check(build, {(512, 1024): -20, (12000, None): -35})


if __name__ == "__main__":
    unittest.main()
