/* A complex FFT of any size with one signal in each lane, so no lane's rounding reaches another. */
#ifndef FCC_FFT_H
#define FCC_FFT_H

#include "arena.h"

typedef struct {
    size_t size;
    float *turns;  /* (size, 2): exp(-2 pi j n / size) */
    cvec *data;    /* (size + 2): transformed in place; the end absorbs a last, partial quad */
    cvec *scratch; /* (size): one butterfly of an odd radix */
} fft_plan;

/* exp(-2 pi j n / 16) for n up to 9. */
static const float SIXTEENTHS[] = {
    1, 0, 0.92387953f, -0.38268343f, 0.70710678f, -0.70710678f, 0.38268343f, -0.92387953f, 0, -1,
    -0.38268343f, -0.92387953f, -0.70710678f, -0.70710678f, -0.92387953f, -0.38268343f, -1, 0,
    -0.92387953f, 0.38268343f,
};

/* Odd factors go first, and a lone 2 next, which leaves the twiddle-free last pass to radix 4. */
static size_t next_radix(size_t span) {
    size_t odd = span >> __builtin_ctzl(span);
    if (odd == 1) return __builtin_ctzl(span) % 2 ? 2 : 4;
    size_t radix = 3;
    while (odd % radix) radix += 2;
    return radix;
}

/* Where fft_run() leaves a frequency. */
static size_t fft_position(size_t size, size_t frequency) {
    size_t position = 0;
    while (size > 1) {
        size_t radix = next_radix(size);
        size /= radix;
        position += frequency % radix * size;
        frequency /= radix;
    }
    return position;
}

static void lay_out_fft(fft_plan *plan, size_t size, arena *memory) {
    plan->size = size;
    plan->turns = take(memory, 2 * size, sizeof(float));
    plan->data = take(memory, size + 2, sizeof(cvec));
    plan->scratch = take(memory, size ? size >> __builtin_ctzl(size) : 0, sizeof(cvec));
}

static void fft_prepare(fft_plan *plan) {
    for (size_t n = 0; n < plan->size; n++) {
        plan->turns[2 * n] = (float)cos(2 * M_PI * (double)n / (double)plan->size);
        plan->turns[2 * n + 1] = (float)-sin(2 * M_PI * (double)n / (double)plan->size);
    }
}

INLINE void butterfly4(cvec *x, size_t step, const float *turns, size_t turn) {
    cvec a = in_registers(x[0]), b = in_registers(x[step]);
    cvec c = in_registers(x[2 * step]), d = in_registers(x[3 * step]);
    cvec sum = cadd(a, c), difference = csub(a, c), odd_sum = cadd(b, d), odd = csub(b, d);
    cvec first = {difference.re + odd.im, difference.im - odd.re};
    cvec third = {difference.re - odd.im, difference.im + odd.re};
    cvec second = csub(sum, odd_sum);
    if (turns) {
        first = rotate(first, turns + 2 * turn);
        second = rotate(second, turns + 4 * turn);
        third = rotate(third, turns + 6 * turn);
    }
    x[0] = cadd(sum, odd_sum);
    x[step] = first;
    x[2 * step] = second;
    x[3 * step] = third;
}

INLINE void butterfly2(cvec *x, size_t step, const float *turns, size_t turn) {
    cvec difference = csub(x[0], x[step]);
    x[0] = cadd(x[0], x[step]);
    x[step] = rotate(difference, turns + 2 * turn);
}

INLINE void butterfly3(cvec *x, size_t step, const float *turns, size_t turn) {
    cvec sum = cadd(x[step], x[2 * step]);
    cvec side = cscale(csub(x[step], x[2 * step]), splat(0.8660254f)); /* sin(60 degrees) */
    cvec middle = csub(x[0], cscale(sum, splat(0.5f)));
    x[0] = cadd(x[0], sum);
    x[step] = rotate((cvec){middle.re + side.im, middle.im - side.re}, turns + 2 * turn);
    x[2 * step] = rotate((cvec){middle.re - side.im, middle.im + side.re}, turns + 4 * turn);
}

static void butterfly_odd(const fft_plan *plan, cvec *x, size_t step, size_t turn, size_t radix) {
    size_t unit = plan->size / radix;
    for (size_t n = 0; n < radix; n++) plan->scratch[n] = x[n * step];
    for (size_t k = 0; k < radix; k++) {
        cvec sum = plan->scratch[0];
        for (size_t n = 1, phase = k; n < radix; n++, phase += phase + k < radix ? k : k - radix)
            sum = cadd(sum, rotate(plan->scratch[n], plan->turns + 2 * phase * unit));
        x[k * step] = rotate(sum, plan->turns + 2 * k * turn);
    }
}

STAGE void fft_run(const fft_plan *plan) {
    const float *turns = plan->turns;
    cvec *start = plan->data, *end = start + plan->size;
    for (size_t span = plan->size, stride = 1; span > 1;) {
        size_t radix = next_radix(span), step = span / radix;
        if (span == 4) {
            for (cvec *x = start; x < end; x += 4) butterfly4(x, 1, NULL, 0);
        } else if (span == 16) {
            /* Both last passes, while the 16 values are at hand. */
            for (cvec *x = start; x < end; x += 16) {
                UNROLL for (size_t n = 0; n < 4; n++) butterfly4(x + n, 4, n ? SIXTEENTHS : NULL, n);
                UNROLL for (size_t n = 0; n < 4; n++) butterfly4(x + 4 * n, 1, NULL, 0);
            }
            return;
        } else if (radix == 4) {
            for (cvec *x = start; x < end; x += span)
                for (size_t n = 0; n < step; n++) butterfly4(x + n, step, turns, n * stride);
        } else {
            for (cvec *x = start; x < end; x += span)
                for (size_t n = 0; n < step; n++) {
                    if (radix == 2) butterfly2(x + n, step, turns, n * stride);
                    else if (radix == 3) butterfly3(x + n, step, turns, n * stride);
                    else butterfly_odd(plan, x + n, step, n * stride, radix);
                }
        }
        span = step;
        stride *= radix;
    }
}

#endif
