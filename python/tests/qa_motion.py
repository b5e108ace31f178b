# SPDX-License-Identifier: GPL-3.0-or-later
"""Self-tuning on channels that move: each path's motion, a common gain, and max_doppler."""

import unittest

import numpy as np
from gnuradio import sparsetap
from support.scenes import MANUAL, decibels, filtered, make_scene, random_taps, white
from support.signals import band_limited, fading, multicarrier, pulse_shaped, sweep

SEEDS = range(3)


def turn(scene, cycles_per_sample):
    return np.exp(2j * np.pi * cycles_per_sample * scene.time)


def path(scene, lag):
    return filtered(scene.x, np.arange(lag + 1) == lag)


def moving_scene(seed, doppler, **options):
    scene = make_scene(seed, paths=5, snr_db=40, **options)
    shifts = doppler * np.array([1, -1, 0.5, -0.3, 0])
    scene.echo = sum(scene.taps[lag] * path(scene, lag) * turn(scene, shift)
                     for lag, shift in zip(np.flatnonzero(scene.taps), shifts))
    return scene


def slip(scene, at, size):
    """The filter grows too, so that it still holds the last path."""
    scene.echo[at:] = scene.echo[at - size:-size].copy()
    scene.taps = np.pad(scene.taps, (0, size))


def fading_scene(seed, doppler, **options):
    scene, rng = make_scene(seed, paths=5, snr_db=40, **options), np.random.default_rng([2, seed])
    scene.echo = sum(scene.taps[lag] * path(scene, lag) * fading(rng, doppler, len(scene.x))
                     for lag in np.flatnonzero(scene.taps))
    return scene


class Paths(unittest.TestCase):
    def test_fading_paths_are_followed_below_the_noise(self):
        for doppler, limit in (2e-5, -50), (2e-4, -42):
            scenes = [fading_scene(seed, doppler, length=100000) for seed in range(5)]
            excesses = [scene.excess(scene.run(), 50000) for scene in scenes]
            self.assertLess(np.median(excesses), limit, excesses)

    def test_doppler_shifts_are_followed_on_circles_also_after_fading(self):
        for seed in SEEDS:
            scene = moving_scene(seed, 2e-4, length=200000)
            faded = fading_scene(seed, 2e-4, length=200000).echo
            share = np.clip((scene.time - 50000) / 20000, 0, 1)
            scene.echo = share * scene.echo + (1 - share) * faded
            self.assertLess(scene.excess(scene.run(), 120000), -50, seed)

    def test_each_path_is_followed_at_its_own_speed(self):
        for doppler, limit in ((2e-6, -55), (2e-5, -50), (2e-4, -40)):
            for seed in SEEDS:
                scene = moving_scene(seed, doppler, length=40000)
                self.assertLess(scene.excess(scene.run(), 25000), limit, (doppler, seed))

    def test_motion_is_followed_from_the_second_filter_length(self):
        early = []
        for seed in range(5):
            scene = moving_scene(seed, 2e-4, num_taps=256, length=1024)
            early.append(scene.excess(scene.run(), 512))
        self.assertLess(np.median(early), -25, early)

    def test_a_long_filter_follows_as_fast_as_a_short_one(self):
        for num_taps, doppler, limit in ((8192, 5e-5, -46), (1024, 2e-4, -40)):
            for seed in SEEDS:
                scene = moving_scene(seed, doppler, num_taps=num_taps, length=200000)
                self.assertLess(scene.excess(scene.run(), 100000), limit, (num_taps, seed))

    def test_paths_that_fade_through_zero_are_not_held_back(self):
        for seed in SEEDS:
            scene = make_scene(seed, 1024, 6, snr_db=30, length=400000, real=True)
            shifts = np.random.default_rng(seed).uniform(5e-5, 1e-4, 6)
            scene.echo = scene.level / np.sqrt(6) * sum(
                path(scene, lag) * turn(scene, shift).real
                for lag, shift in zip(np.flatnonzero(scene.taps), shifts))
            error = scene.run()
            excesses = [scene.excess(error, at, at + 5000) for at in range(50000, 400000, 5000)]
            self.assertLess(np.percentile(excesses, 90), -35, seed)
            self.assertLess(max(excesses), -30, seed)

    def test_motion_is_followed_again_after_many_abrupt_changes(self):
        for seed, doppler in enumerate((1e-5, 3e-5, 1e-4, 1e-4)):
            x = band_limited(np.random.default_rng(seed), 100000, 0.3) if seed % 2 else None
            scene = moving_scene(seed, doppler, length=100000, x=x)
            for at, lag in enumerate(np.random.default_rng(seed).integers(256, size=20)):
                scene.echo[1500 * at:][:1500] = scene.level * path(scene, lag)[1500 * at:][:1500]
            self.assertLess(scene.excess(scene.run(), 50000), -45, doppler)

    def test_a_still_channel_that_starts_to_move(self):
        for num_taps, snr_db, shift, share, limit in (
                (256, 70, 3e-6, 1, -78), (256, 50, 3e-5, 1, -55), (2048, 60, 2e-5, 0.2, -60)):
            scene = make_scene(1, num_taps, 6, snr_db=snr_db, length=200000)
            turning = np.exp(2j * np.pi * shift * np.maximum(scene.time - 80000, 0))
            scene.echo *= 1 - share + share * turning
            self.assertLess(scene.excess(scene.run(), 150000), limit, (num_taps, shift))

    def test_fast_paths_are_found_after_the_restarts_have_been_used_up(self):
        scene = make_scene(0, 2048, 5, snr_db=40, length=400000)
        for at, lag in enumerate(np.random.default_rng(0).integers(2048, size=8)):
            scene.echo[20000 * at:][:20000] = scene.level * path(scene, lag)[20000 * at:][:20000]
        scene.echo[160000:] *= turn(scene, 1.5e-4)[160000:]
        self.assertLess(scene.excess(scene.run(), 350000), -38)

    def test_weak_paths_are_found_once_the_motion_has_stopped(self):
        for seed in SEEDS:
            scene = make_scene(seed, 512, 2, snr_db=30, length=300000)
            scene.echo *= np.exp(2j * np.pi * 1e-4 * np.minimum(scene.time, 100000))
            scene.echo += 0.003 * scene.level * sum(path(scene, lag) for lag in range(7, 500, 50))
            self.assertLess(scene.excess(scene.run(), 250000), -48, seed)

    def test_the_taps_are_those_of_the_present_sample(self):
        scene = moving_scene(1, 2e-4, num_taps=32, length=3000)
        error, taps = scene.kernel().process(scene.x, scene.desired, return_taps=True)
        for n in range(2000, 3000, 7):
            self.assertAlmostEqual(taps[n - 1] @ scene.x[n:n - 32:-1],
                                   scene.desired[n] - error[n], 4)
        np.testing.assert_array_equal(error, scene.run())

    def test_a_path_that_appears_and_fades(self):
        for seed in SEEDS:
            scene = make_scene(seed, 128, 4, snr_db=40, length=40000, real=seed == 0)
            swell = np.sin(np.pi * np.clip((scene.time - 10000) / 15000, 0, 1)) ** 2
            scene.echo += 0.5 * scene.level * swell * path(scene, 77)
            error = scene.run()
            self.assertLess(scene.excess(error, 8000, 27000), -42)
            self.assertLess(scene.excess(error, 35000), -57)

    def test_a_path_that_slides_between_samples(self):
        for seed in SEEDS:
            rng = np.random.default_rng([1, seed])
            scene = make_scene(seed, x=pulse_shaped(rng, 60000, 2), taps=np.arange(96) == 30,
                               snr_db=40)
            delay = 30 + 5e-5 * scene.time
            scene.echo = sum(np.sinc(lag - delay) * np.exp(-((lag - delay) / 6) ** 2)
                             * path(scene, lag) for lag in range(10, 54))
            self.assertLess(scene.excess(scene.run(), 30000), -43)

    def test_one_change_after_another(self):
        scene = make_scene(num_taps=64, length=40000)
        rng = np.random.default_rng(5)
        starts = range(1000, 40000, 1000)
        for start in starts:
            taps = random_taps(rng, 64, 5)
            taps *= scene.level / np.linalg.norm(taps)
            scene.echo[start:] = filtered(scene.x, taps)[start:]
        error = scene.run()
        for start in starts:
            self.assertLess(scene.excess(error, start + 400, start + 1000), -38)

    def test_endless_changes_are_still_noticed_at_once(self):
        # The budget of updates runs out long before the last quarter.
        scene = make_scene(num_taps=128, length=1 << 19)
        rng = np.random.default_rng(6)
        for start in range(4096, 1 << 19, 4096):
            taps = random_taps(rng, 128, 6)
            taps *= scene.level / np.linalg.norm(taps)
            scene.echo[start:start + 4096] = filtered(scene.x[start - 128:start + 4096], taps)[128:]
        error = scene.run()
        late = [scene.excess(error, start + 512, start + 1024)
                for start in range(3 << 17, 1 << 19, 4096)]
        self.assertLess(np.median(late), -30)


class Bursts(unittest.TestCase):
    """Each burst through moving paths raises an alarm, and soon those are no longer heeded."""

    def scene(self, seed):
        x = multicarrier(np.random.default_rng(seed), 420000) * (np.arange(420000) % 3000 < 1500)
        return moving_scene(seed, 1e-5, length=len(x), x=x)

    def test_the_paths_are_still_followed(self):
        for seed in SEEDS:
            scene = self.scene(seed)
            self.assertLess(scene.excess(scene.run(), 200000), -34, seed)

    def test_a_slip_is_still_learnt_at_once(self):
        for seed in SEEDS:
            scene = self.scene(seed)
            slip(scene, 400000, 3)
            self.assertLess(scene.excess(scene.run(), 406000), -30, seed)

    def test_a_weak_new_path_is_still_found(self):
        for seed in SEEDS:
            scene = self.scene(seed)
            scene.echo[400000:] += 0.1 * scene.level * path(scene, 99)[400000:]
            self.assertLess(scene.excess(scene.run(), 406000), -27, seed)

    def test_long_pauses_are_bridged_with_and_without_the_carrier_loop(self):
        # The paths turn by half a radian in each pause.
        is_on, excesses = np.arange(500000) % 8000 < 4000, []
        for seed in range(8):
            x = multicarrier(np.random.default_rng(seed), len(is_on)) * is_on
            scene = moving_scene(seed, 2e-5, num_taps=1024, length=len(x), x=x)
            excesses.append(scene.excess(scene.run(track_carrier=seed % 2 == 0), 300000))
        self.assertLess(np.median(excesses), -45, excesses)
        self.assertLess(sorted(excesses)[-2], -35, excesses)

    def test_fading_paths_are_followed_from_burst_to_burst(self):
        for seed in SEEDS:
            scene = fading_scene(seed, 1e-5, length=420000, x=self.scene(seed).x)
            self.assertLess(scene.excess(scene.run(), 200000), -38, seed)


class SlowSweeps(unittest.TestCase):
    """Each band comes back once in 12 filter lengths, and the paths have turned by then."""

    def scene(self, seed):
        return moving_scene(seed, 2e-5, length=300000, x=sweep(300000, 3000))

    def check(self, excess_of, usual, worst):
        """A draw in ten follows each band as it comes, and stays near the noise."""
        excesses = [excess_of(seed) for seed in range(7)]
        self.assertLess(np.median(excesses), usual, excesses)
        self.assertLess(max(excesses), worst, excesses)

    def test_the_paths_are_followed_far_below_the_noise(self):
        def excess_of(seed):
            scene = self.scene(seed)
            return scene.excess(scene.run(), 200000)
        self.check(excess_of, -55, -30)

    def test_fading_paths_are_followed_too(self):
        def excess_of(seed):
            scene = fading_scene(seed, 2e-5, length=200000, x=sweep(200000, 3000))
            return scene.excess(scene.run(), 100000)
        self.check(excess_of, -45, -30)

    def test_a_slip_is_learnt(self):
        def excess_of(seed):
            scene = self.scene(seed)
            slip(scene, 150000, 10)
            return scene.excess(scene.run(), 250000)
        self.check(excess_of, -50, -30)

    def test_a_gain_step_costs_no_learning(self):
        def excess_of(seed):
            scene = self.scene(seed)
            scene.echo[150000:] *= 0.3j
            scene.noise[150000:] *= 0.3
            return scene.excess(scene.run(), 160000, 180000) - decibels(0.3)
        self.check(excess_of, -50, -30)

    def test_phase_noise(self):
        for seed in SEEDS:
            scene = self.scene(seed)
            walk = np.cumsum(white(np.random.default_rng(seed + 9), len(scene.x), True))
            scene.echo *= np.exp(3e-4j * walk)
            self.assertLess(scene.excess(scene.run(), 200000), -32, seed)

    def test_calls_of_any_size_give_the_same_bits(self):
        scene = self.scene(0)
        kernel, whole = scene.kernel(), scene.run()
        cuts = np.sort(np.random.default_rng(4).integers(0, len(whole), 700))
        pieces = map(kernel.process, np.split(scene.x, cuts), np.split(scene.desired, cuts))
        np.testing.assert_array_equal(np.concatenate(list(pieces)), whole)


class CommonGain(unittest.TestCase):
    @staticmethod
    def dense_scene(seed, real=False):
        return make_scene(seed, 256, 256, snr_db=40, length=40000, real=real)

    def test_a_step_is_followed_without_learning_the_channel_again(self):
        # Learnt again, a dense channel would be at -40 dB only after 2 lengths.
        for seed, factor in enumerate((0.5, 0.05, 10, -1, 1.1, 1j, 3 * np.exp(2j))):
            scene = self.dense_scene(seed, real=seed < 2)
            start = 30000 + 19 * seed
            scene.echo[start:] *= factor
            scene.noise[start:] *= factor
            kernel = scene.kernel()
            error = kernel.process(scene.x, scene.desired)
            excess = scene.excess(error, start + 256, start + 768) - decibels(factor)
            self.assertLess(excess, -48, factor)
            self.assertLess(decibels(kernel.taps() - factor * scene.taps, factor * scene.taps), -50)

    def test_phase_noise(self):
        for seed in SEEDS:
            scene = self.dense_scene(seed)
            walk = np.cumsum(white(np.random.default_rng(seed + 9), len(scene.x), True))
            scene.echo *= np.exp(1e-3j * walk)
            self.assertLess(scene.excess(scene.run(), 25000), -41)

    def test_calls_of_any_size_give_the_same_bits(self):
        scene = moving_scene(2, 3e-5, num_taps=64, length=12000)
        walk = np.cumsum(white(np.random.default_rng(3), 12000, True))
        scene.echo *= np.exp(2e-3j * walk) * turn(scene, 0.07)
        scene.echo[8000:] *= 0.3j
        kernel = scene.kernel(track_carrier=True)
        cuts = np.sort(np.random.default_rng(4).integers(0, 12000, 700))
        pieces = map(kernel.process, np.split(scene.x, cuts), np.split(scene.desired, cuts))
        np.testing.assert_array_equal(np.concatenate(list(pieces)), scene.run(track_carrier=True))


class MaxDoppler(unittest.TestCase):
    @staticmethod
    def radar(seed, shift, size=0.02):
        """Clutter, and a target that counts as noise."""
        rng = np.random.default_rng([1, seed])
        scene = make_scene(seed, x=multicarrier(rng, 120000, 0.8), taps=random_taps(rng, 48, 4),
                           snr_db=50)
        target = size * scene.level / scene.x.std() * path(scene, 20) * turn(scene, shift)
        scene.noise += target
        return scene, target

    @staticmethod
    def kept_db(error, target):
        late = slice(len(error) // 2, None)
        return decibels(np.vdot(target[late], error[late]) / np.vdot(target[late], target[late]))

    def test_a_faster_target_stays_in_the_error_and_a_slower_one_goes(self):
        for max_doppler, shift, low, high in ((0, 1e-4, -0.5, 0.5), (5e-6, 1e-4, -1, 1),
                                              (2e-4, 2e-5, -99, -15), (None, 1e-4, -99, -15)):
            for seed in SEEDS:
                scene, target = self.radar(seed, shift)
                kept = self.kept_db(scene.run(max_doppler=max_doppler), target)
                self.assertTrue(low < kept < high, (max_doppler, seed, kept))

    def test_a_target_that_appears_is_no_abrupt_change(self):
        scene, target = self.radar(1, 3e-5)
        scene.noise[:50000] -= target[:50000]
        self.assertGreater(self.kept_db(scene.run(max_doppler=0), target), -1.5)

    def test_no_target_is_aliased_into_a_still_path(self):
        for period in range(600, 2000, 61):
            scene, target = self.radar(2, 1 / period)
            self.assertGreater(self.kept_db(scene.run(max_doppler=0), target), -0.3, period)

    def test_an_abrupt_change_still_reopens_the_filter(self):
        for seed in SEEDS:
            scene = make_scene(seed, 64, 4, length=30000)
            other = random_taps(np.random.default_rng(seed + 9), 64, 4)
            scene.echo[20000:] = filtered(scene.x, other)[20000:]
            self.assertLess(scene.excess(scene.run(max_doppler=0), 20400, 21000), -40)

    def test_the_setter_is_the_argument_and_half_a_cycle_is_no_limit(self):
        scene = moving_scene(1, 1e-4, num_taps=32, length=4000)
        for before, after, same in ((None, 1e-6, 1e-6), (0, 0.5, None)):
            kernel = scene.kernel(max_doppler=before)
            kernel.set_max_doppler(after)
            error = kernel.process(scene.x, scene.desired)
            np.testing.assert_array_equal(error, scene.run(max_doppler=same))
            self.assertTrue((error != scene.run(max_doppler=before)).any())

    def test_bad_values_and_other_estimators_refuse_it(self):
        for options in (dict(max_doppler=-1e-6), dict(max_doppler=0.6), dict(max_doppler=np.nan),
                        dict(MANUAL, max_doppler=0)):
            with self.assertRaisesRegex(ValueError, "^max_doppler is"):
                sparsetap.apwl1_cc(8, **options)
        for other in (sparsetap.sparse_lms_cc, sparsetap.kernel.rlasso_ff):
            with self.assertRaisesRegex(ValueError, "^max_doppler is"):
                other(8).set_max_doppler(0)


if __name__ == "__main__":
    unittest.main()
