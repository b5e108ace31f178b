// SPDX-License-Identifier: GPL-3.0-or-later
#include "sliding_energy.h"

namespace gr::sparsetap::kernel {

void sliding_energy::push(simd::const_planes samples, size_t count, float* energy)
{
    const size_t length = d_sums.size() - 1;
    for (size_t done = 0; done < count;) {
        const size_t run = std::min(count - done, length - d_position);
        const simd::const_planes x = samples + done;
        float* sums = &d_sums[d_position];
        float block_energy = d_block_energy;
        for (size_t i = 0; i < run; i++) {
            sums[i] = x.re[i] * x.re[i] + (x.im ? x.im[i] * x.im[i] : 0);
            block_energy += sums[i];
            energy[done + i] = block_energy + sums[i + 1];
        }
        d_block_energy = block_energy;
        d_position += run;
        done += run;
        if (d_position < length)
            return;

        float to_end = 0;
        for (size_t i = length; i-- > 0;)
            d_sums[i] = to_end += d_sums[i];
        d_position = 0;
        d_block_energy = 0;
    }
}

void sliding_energy::reset()
{
    std::fill(d_sums.begin(), d_sums.end(), 0.0F);
    d_position = 0;
    d_block_energy = 0;
}

} // namespace gr::sparsetap::kernel
