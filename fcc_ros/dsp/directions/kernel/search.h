/* The direction search. NumpySearch in search.py does the same. */
#ifndef FCC_SEARCH_H
#define FCC_SEARCH_H

#include "records.h"

/* Curves are upsampled FCC_UPSAMPLING times with a filter of FCC_TAPS taps. */
enum { FCC_UPSAMPLING = 4, FCC_TAPS = 6 };

/* Tables that the caller owns. A group is a set of pairs with equal or opposite baselines. */
typedef struct {
    size_t pairs, groups, lags, points;
    const int32_t *members;  /* (pairs): 1 + its group, negative where the baseline is opposite */
    const float *filter;     /* (FCC_TAPS, FCC_UPSAMPLING) */
    const float *slopes;     /* (groups, 3): fine lags per unit of direction */
    const float *grid;       /* (points, 3) */
    const uint16_t *indices; /* (points, groups): the fine lag of each grid point */
    const float *pole;       /* (3): refinement moves around it and toward it */
    float spacing;           /* of the grid, radians */
    float *sizes;            /* (groups): the pairs in use */
    float *lobe;             /* (2, fcc_fine_lags()): scratch */
    float *merged;           /* (groups, lags): scratch */
    float *fine;             /* (groups, fcc_fine_lags()): the curves that fcc_find() reads */
} fcc_search;

static inline size_t fcc_fine_lags(size_t lags) { return (lags - FCC_TAPS + 1) * FCC_UPSAMPLING; }

typedef struct {
    float direction[3], score;
    float flank; /* the mean score one lag either side */
} fcc_peak;

typedef struct {
    float (*merge)(const fcc_search *, const void *records, size_t curve);
    fcc_peak (*find)(const fcc_search *);
    float (*take_out)(const fcc_search *, const float direction[3], float share, float reach);
} search_variant;

#endif
