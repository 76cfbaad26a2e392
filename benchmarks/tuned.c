/* The scalar C baseline: xoshiro256++ (Blackman and Vigna, 2021) and a ziggurat of 256 layers (Marsaglia and Tsang,
   2000), inlined into each chart's loop. The functions match those of plain_loops.py; c holds the constants. */
#include <math.h>
#include <stdint.h>

#define TAIL 3.6541528853610088
#define AREA 0.00492867323399
#define MAX_P 8
#define HOT static inline __attribute__((always_inline))

typedef struct { uint64_t a, b, c, d; } Rng;

static double edge[257], height[257];

__attribute__((constructor)) static void build_layers(void) {
    height[1] = exp(-TAIL * TAIL / 2), edge[1] = TAIL, edge[0] = AREA / height[1];
    for (int i = 2; i < 256; i++) {
        height[i] = height[i - 1] + AREA / edge[i - 1];
        edge[i] = sqrt(-2 * log(height[i]));
    }
    height[256] = 1;
}

HOT uint64_t turn(uint64_t x, int places) { return x << places | x >> (64 - places); }

HOT uint64_t bits(Rng *g) {
    Rng old = *g;
    *g = (Rng){old.a ^ old.b ^ old.d, old.a ^ old.b ^ old.c, old.a ^ old.c ^ old.b << 17, turn(old.b ^ old.d, 45)};
    return turn(old.a + old.d, 23) + old.a;
}

HOT double uniform(Rng *g) { return ((bits(g) >> 11) + 0.5) * 0x1p-53; }

HOT double normal(Rng *g) {
    for (;;) {
        uint64_t word = bits(g);
        int i = word & 255;
        double x = ((int64_t)word >> 11) * 0x1p-52 * edge[i];
        if (__builtin_expect(fabs(x) < edge[i + 1], 1)) return x;
        if (i == 0) {
            double past;
            do past = -log(uniform(g)) / TAIL;
            while (-2 * log(uniform(g)) < past * past);
            return copysign(TAIL + past, x);
        }
        if (height[i] + uniform(g) * (height[i + 1] - height[i]) < exp(-x * x / 2)) return x;
    }
}

/* Without a branch, which the processor would often guess wrong. */
HOT double positive(double x) { return (x + fabs(x)) / 2; }

#define CHART(name, start, step, quiet) \
    double name(long reps, double change, const double *c) { \
        Rng g = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x2545F4914F6CDD1D}; \
        long total = 0; \
        for (long rep = 0; rep < reps; rep++) { \
            start; \
            do { step; total++; } while (quiet); \
        } \
        return (double)total / reps; \
    }
#define EACH(count, body) for (int j = 0; j < (int)(count); j++) { body; }
#define ITEM (normal(&g) + (j ? 0 : change))

CHART(shewhart, double x, x = normal(&g) + change, fabs(x) <= c[0])

CHART(cusum, double up = 0; double down = 0,
      double x = normal(&g) + change; up = positive(up + (x - c[0])); down = positive(down - (x + c[0])),
      up <= c[1] && down <= c[1])

CHART(ewma, double z = 0; double bound = c[1] / sqrt(c[0] * (2 - c[0])),
      z = (1 - c[0]) * z + (normal(&g) + change), fabs(z) <= bound)

CHART(shiryaev_roberts, double r = 0, r = (1 + r) * exp(c[0] * (normal(&g) + change - c[0] / 2)), r <= c[1])

CHART(chi_square, double square, square = 0; EACH(c[0], double x = ITEM; square += x * x), square <= c[1])

CHART(mewma, double z[MAX_P] = {0}; double square; double bound = c[2] / (c[1] * (2 - c[1])),
      square = 0; EACH(c[0], z[j] = (1 - c[1]) * z[j] + ITEM; square += z[j] * z[j]), square <= bound)

CHART(mcusum, double s[MAX_P] = {0}; double size; double shrink = 0,
      double square = 0; EACH(c[0], s[j] = shrink * s[j] + ITEM; square += s[j] * s[j]);
      size = positive(sqrt(square) - c[1]); shrink = size / (size + c[1]),
      size <= c[2])

CHART(variance_ewma, double z = 1; double share = 1 / c[0]; double gain = c[1] * change * change / (c[0] - 1),
      double first = 0; double second = 0; EACH(c[0], double x = normal(&g); first += x; second += x * x);
      z = (1 - c[1]) * z + gain * (second - first * first * share),
      z <= c[2])
