/* The Python face of the directions' kernel. Every buffer is checked here.
 * A step takes microseconds, less than handing over the GIL would, so the GIL is kept. */
#include "binding.h"
#include "directions.h"

FCC_DECLARE_VARIANTS(fcc_directions);

typedef struct {
    PyObject_HEAD
    const fcc_directions *variant;
    fcc_finder *finder;
    size_t pairs, record_size, count;
    fcc_source sources[FCC_MAX_SOURCES]; /* the last step's */
} Finder;

enum { GEOMETRY, MEMBERS, INDICES, FILTER, SLOPES, GRID, POSITIONS, TABLES };

static int is_valid_geometry(const Py_buffer *t) {
    const fcc_geometry *g = t[GEOMETRY].buf;
    if (!holds(t + GEOMETRY, 1, sizeof *g, "geometry")) return 0;
    int32_t most_pairs = FCC_MAX_MICS * (FCC_MAX_MICS - 1) / 2;
    if (!(within(g->mics, 0, FCC_MAX_MICS) && within(g->pairs, 1, most_pairs) && within(g->groups, 1, g->pairs) &&
          within(g->lags, 3, FCC_MAX_LAGS) && within(g->taps, 2, g->lags - 1) && g->taps % 2 == 0 &&
          within(g->points, 1, 1 << 22) && within(g->dimensions, 1, 3) && within(g->fit_rounds, 0, 100) &&
          (!(g->sphere_radius > 0) || g->groups == g->mics * (g->mics - 1) / 2)))
        return fail("geometry is out of range");
    size_t groups = (size_t)g->groups, points = (size_t)g->points;
    if (!(holds(t + MEMBERS, (size_t)g->pairs, sizeof(int32_t), "members") &&
          holds(t + INDICES, points * groups, sizeof(uint16_t), "indices") &&
          holds(t + FILTER, (size_t)g->taps * FCC_UPSAMPLING, sizeof(float), "filter") &&
          holds(t + SLOPES, 4 * groups, sizeof(float), "slopes") && holds(t + GRID, 3 * points, sizeof(float), "grid") &&
          holds(t + POSITIONS, 3 * (size_t)g->mics, sizeof(float), "positions")))
        return 0;
    const int32_t *members = t[MEMBERS].buf;
    for (int32_t pair = 0; pair < g->pairs; pair++)
        if (!members[pair] || !within(members[pair], -g->groups, g->groups)) return fail("members name no group");
    const uint16_t *indices = t[INDICES].buf;
    for (size_t n = 0; n < points * groups; n++)
        if (indices[n] >= fcc_fine_width(g)) return fail("indices lie outside the curves");
    return 1;
}

static PyObject *finder_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    const char *name;
    int first_id;
    Py_buffer t[TABLES];
    if (!PyArg_ParseTuple(args, "siy*y*y*y*y*y*y*", &name, &first_id, t, t + 1, t + 2, t + 3, t + 4, t + 5, t + 6)) return NULL;
    const fcc_directions *variant = known_variant(FCC_VARIANT_NAMED(name));
    Finder *self = variant && is_valid_geometry(t) ? (Finder *)type->tp_alloc(type, 0) : NULL;
    if (self) {
        const fcc_geometry *g = t[GEOMETRY].buf;
        fcc_tables tables = {t[MEMBERS].buf, t[INDICES].buf, t[FILTER].buf, t[SLOPES].buf, t[GRID].buf, t[POSITIONS].buf};
        self->variant = variant;
        self->pairs = (size_t)g->pairs, self->record_size = fcc_record_size((size_t)g->lags);
        if (!(self->finder = variant->create(g, &tables, first_id))) {
            Py_CLEAR(self);
            PyErr_NoMemory();
        }
    }
    release(t, TABLES);
    return (PyObject *)self;
}

static void finder_dealloc(PyObject *object) {
    free(((Finder *)object)->finder);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *finder_tune(PyObject *object, PyObject *args) {
    Finder *self = (Finder *)object;
    Py_buffer in[2];
    if (!PyArg_ParseTuple(args, "y*y*", in, in + 1)) return NULL;
    const fcc_tuning *tuning = in[0].buf;
    size_t sectors = (size_t)in[1].len / (2 * sizeof(float));
    int ok = holds(in, 1, sizeof *tuning, "tuning") && holds(in + 1, 2 * sectors, sizeof(float), "sectors") &&
             ((within(tuning->max_sources, 1, FCC_MAX_SOURCES) && within(tuning->peaks, 1, FCC_MAX_PEAKS) &&
               sectors <= FCC_MAX_SECTORS) || fail("tuning is out of range"));
    if (ok) self->variant->tune(self->finder, tuning, in[1].buf, sectors);
    release(in, 2);
    return ok ? Py_NewRef(Py_None) : NULL;
}

/* Returns [make(id, (x, y, z), confidence), ...]. */
static PyObject *list_sources(PyObject *make, const fcc_source *sources, size_t count) {
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t n = 0; list && n < count; n++) {
        const float *at = sources[n].direction;
        /* float32 leaves the length a little off 1. */
        double scale = 1 / sqrt((double)at[0] * at[0] + (double)at[1] * at[1] + (double)at[2] * at[2] + 1e-300);
        PyObject *source = PyObject_CallFunction(make, "i(ddd)d", sources[n].id, at[0] * scale, at[1] * scale,
                                                 at[2] * scale, (double)sources[n].confidence);
        if (source) PyList_SET_ITEM(list, (Py_ssize_t)n, source);
        else Py_CLEAR(list);
    }
    return list;
}

static PyObject *finder_process(PyObject *object, PyObject *args) {
    Finder *self = (Finder *)object;
    PyObject *make, *steps = NULL;
    Py_buffer in[2];
    fcc_timing timing;
    if (!PyArg_ParseTuple(args, "Oy*fffy*", &make, in, &timing.elapsed, &timing.interval, &timing.latency, in + 1)) return NULL;
    size_t step_size = self->pairs * self->record_size, count = (size_t)in[0].len / step_size;
    if (holds(in, count, step_size, "records") && holds(in + 1, in[1].len > 0, sizeof(fcc_turn), "turn"))
        steps = PyList_New((Py_ssize_t)count);
    for (size_t n = 0; steps && n < count; n++, timing.elapsed = timing.interval) {
        const char *records = (const char *)in[0].buf + n * step_size;
        self->count = self->variant->step(self->finder, records, timing, in[1].len ? in[1].buf : NULL, self->sources);
        PyObject *sources = list_sources(make, self->sources, self->count);
        if (sources) PyList_SET_ITEM(steps, (Py_ssize_t)n, sources);
        else Py_CLEAR(steps);
    }
    release(in, 2);
    return steps;
}

static PyObject *finder_bearings(PyObject *object, PyObject *Py_UNUSED(args)) {
    const Finder *self = (Finder *)object;
    PyObject *list = PyList_New(0);
    for (const fcc_source *s = self->sources; list && s < self->sources + self->count; s++) {
        if (!s->has_bearing) continue;
        PyObject *row = Py_BuildValue("i(fff)f", s->id, s->bearing[0], s->bearing[1], s->bearing[2], s->variance);
        if (!row || PyList_Append(list, row)) Py_CLEAR(list);
        Py_XDECREF(row);
    }
    return list;
}

static PyObject *finder_symptoms(PyObject *object, PyObject *Py_UNUSED(args)) {
    fcc_symptoms s = ((Finder *)object)->variant->symptoms(((Finder *)object)->finder);
    return Py_BuildValue("ffffff", s.electrical, s.misfit_sum, s.misfit_weight, s.stretch_sum, s.stretch_weight, s.steady_clarity);
}

static PyObject *finder_next_id(PyObject *object, PyObject *Py_UNUSED(args)) {
    return PyLong_FromLong(((Finder *)object)->variant->next_id(((Finder *)object)->finder));
}

static PyMethodDef finder_methods[] = {
    {"tune", finder_tune, METH_VARARGS, "tune(tuning, sectors)"},
    {"process", finder_process, METH_VARARGS, "process(make, records, elapsed, interval, latency, turn) -> each step's sources"},
    {"bearings", finder_bearings, METH_NOARGS, "bearings() -> [(id, direction, variance), ...]"},
    {"symptoms", finder_symptoms, METH_NOARGS, "symptoms() -> the values of Symptoms"},
    {"next_id", finder_next_id, METH_NOARGS, "next_id() -> int"},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject finder_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "fcc_ros.dsp.directions._kernel.Finder",
    .tp_doc = "Finder(variant, first_id, geometry, members, indices, filter, slopes, grid, positions)",
    .tp_basicsize = sizeof(Finder),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = finder_new,
    .tp_dealloc = finder_dealloc,
    .tp_methods = finder_methods,
};

FCC_DEFINE_MODULE(finder_type)
