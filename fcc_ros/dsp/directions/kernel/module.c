/* The Python face of the directions' kernel. Every buffer is checked here.
 * A step takes microseconds, less than handing over the GIL would, so the GIL is kept. */
#include "binding.h"
#include "directions.h"

FCC_DECLARE_VARIANTS(fcc_directions);

typedef struct {
    PyObject_HEAD
    const fcc_directions *variant;
    fcc_finder *finder;
    PyObject *source_class, *track_class;
    size_t step_size;
    int32_t points;
    fcc_timing timing;
    fcc_turn turn;
    int has_turn;
} Finder;

enum { GEOMETRY, MEMBERS, INDICES, FILTER, SLOPES, GRID, POSITIONS, TABLES };

static int is_valid_geometry(const Py_buffer *t) {
    const fcc_geometry *g = t[GEOMETRY].buf;
    if (!holds(t + GEOMETRY, 1, sizeof *g, "geometry")) return 0;
    int32_t most_pairs = FCC_MAX_MICS * (FCC_MAX_MICS - 1) / 2;
    if (!(within(g->mics, 0, FCC_MAX_MICS) && within(g->pairs, 1, most_pairs) && within(g->groups, 1, g->pairs) &&
          within(g->lags, DIRECTIONS_TAPS + 1, FCC_MAX_LAGS) &&
          within(g->points, 1, 1 << 22) && within(g->dimensions, 1, 3) &&
          (!(g->sphere_radius > 0 || g->nearest > 0) || g->groups == g->mics * (g->mics - 1) / 2)))
        return fail("geometry is out of range");
    size_t groups = (size_t)g->groups, points = (size_t)g->points;
    if (!(holds(t + MEMBERS, (size_t)g->pairs, sizeof(int32_t), "members") &&
          holds(t + INDICES, points * groups, sizeof(uint16_t), "indices") &&
          holds(t + FILTER, (size_t)DIRECTIONS_TAPS * FCC_UPSAMPLING, sizeof(float), "filter") &&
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
    PyObject *source_class, *track_class;
    Py_buffer t[TABLES];
    if (!PyArg_ParseTuple(args, "sOOy*y*y*y*y*y*y*", &name, &source_class, &track_class,
                          t, t + 1, t + 2, t + 3, t + 4, t + 5, t + 6)) return NULL;
    const fcc_directions *variant = known_variant(FCC_VARIANT_NAMED(name));
    Finder *self = variant && is_valid_geometry(t) ? (Finder *)type->tp_alloc(type, 0) : NULL;
    if (self) {
        const fcc_geometry *g = t[GEOMETRY].buf;
        fcc_tables tables = {t[MEMBERS].buf, t[INDICES].buf, t[FILTER].buf, t[SLOPES].buf, t[GRID].buf, t[POSITIONS].buf};
        self->variant = variant, self->source_class = Py_NewRef(source_class), self->track_class = Py_NewRef(track_class);
        self->points = g->points;
        self->step_size = (size_t)g->pairs * fcc_record_size((size_t)g->lags);
        if (!(self->finder = variant->create(g, &tables))) {
            Py_CLEAR(self);
            PyErr_NoMemory();
        }
    }
    release(t, TABLES);
    return (PyObject *)self;
}

static void finder_dealloc(PyObject *object) {
    free(((Finder *)object)->finder);
    Py_DECREF(((Finder *)object)->source_class);
    Py_DECREF(((Finder *)object)->track_class);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *finder_tune(PyObject *object, PyObject *args) {
    Finder *self = (Finder *)object;
    Py_buffer in;
    if (!PyArg_ParseTuple(args, "y*", &in)) return NULL;
    const fcc_tuning *tuning = in.buf;
    int ok = holds(&in, 1, sizeof *tuning, "tuning") &&
             ((within(tuning->peaks, 1, FCC_MAX_PEAKS) && within(tuning->points, 1, self->points)) || fail("tuning is out of range"));
    if (ok) self->variant->tune(self->finder, tuning);
    release(&in, 1);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *finder_set_timing(PyObject *object, PyObject *args) {
    Finder *self = (Finder *)object;
    Py_buffer turn;
    if (!PyArg_ParseTuple(args, "fffy*", &self->timing.elapsed, &self->timing.interval, &self->timing.latency, &turn)) return NULL;
    int ok = holds(&turn, turn.len > 0, sizeof(fcc_turn), "turn");
    if ((self->has_turn = ok && turn.len)) memcpy(&self->turn, turn.buf, sizeof self->turn);
    release(&turn, 1);
    return ok ? Py_NewRef(Py_None) : NULL;
}

/* float32 leaves the length a little off 1. */
static PyObject *unit_vector(const float at[3]) {
    double scale = 1 / sqrt((double)at[0] * at[0] + (double)at[1] * at[1] + (double)at[2] * at[2] + 1e-300);
    PyObject *vector = PyTuple_New(3);
    for (Py_ssize_t axis = 0; vector && axis < 3; axis++) {
        PyObject *part = PyFloat_FromDouble(at[axis] * scale);
        if (part) PyTuple_SET_ITEM(vector, axis, part);
        else Py_CLEAR(vector);
    }
    return vector;
}

/* Takes over `item`, and drops the list if that is NULL. */
static void put(PyObject **list, size_t index, PyObject *item) {
    if (item) PyList_SET_ITEM(*list, (Py_ssize_t)index, item);
    else Py_CLEAR(*list);
}

static int to_step(const Finder *self, PyObject *records, Py_buffer *buffer) {
    if (PyObject_GetBuffer(records, buffer, PyBUF_SIMPLE)) return 0;
    if (holds(buffer, 1, self->step_size, "records")) return 1;
    release(buffer, 1);
    return 0;
}

/* Takes over the arguments, any of which may be NULL after an error. */
static PyObject *construct(PyObject *class, PyObject **arguments, size_t count) {
    PyObject *object = PyErr_Occurred() ? NULL : PyObject_Vectorcall(class, arguments, count, NULL);
    while (count--) Py_XDECREF(arguments[count]);
    return object;
}

static PyObject *make_track(const Finder *self, const fcc_track *t) {
    PyObject *level = isfinite(t->level_db) ? PyFloat_FromDouble(t->level_db) : Py_NewRef(Py_None);
    PyObject *source[] = {PyLong_FromLong(t->id), unit_vector(t->direction), PyFloat_FromDouble(t->confidence), Py_NewRef(Py_None),
                          Py_NewRef(Py_None), level, Py_NewRef(Py_None), PyFloat_FromDouble(t->inverse_distance)};
    PyObject *track[] = {construct(self->source_class, source, Py_ARRAY_LENGTH(source)), PyFloat_FromDouble(t->energy),
                         PyBool_FromLong(t->is_confirmed), PyBool_FromLong(t->is_detected), PyLong_FromLong(t->absorbed),
                         PyFloat_FromDouble(t->height)};
    return construct(self->track_class, track, Py_ARRAY_LENGTH(track));
}

static PyObject *finder_step(PyObject *object, PyObject *records) {
    Finder *self = (Finder *)object;
    Py_buffer in;
    fcc_track tracks[FCC_MAX_TRACKS];
    if (!to_step(self, records, &in)) return NULL;
    size_t count = self->variant->step(self->finder, in.buf, self->timing, self->has_turn ? &self->turn : NULL, tracks);
    release(&in, 1);
    self->timing.elapsed = self->timing.interval;
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t n = 0; list && n < count; n++) put(&list, n, make_track(self, tracks + n));
    return list;
}

static PyObject *finder_bearings(PyObject *object, PyObject *Py_UNUSED(args)) {
    const Finder *self = (Finder *)object;
    fcc_bearing found[FCC_MAX_TRACKS];
    size_t count = self->variant->bearings(self->finder, found);
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t n = 0; list && n < count; n++)
        put(&list, n, Py_BuildValue("iNd", found[n].id, unit_vector(found[n].direction), found[n].variance));
    return list;
}

static PyObject *finder_averaged_peaks(PyObject *object, PyObject *records) {
    Finder *self = (Finder *)object;
    Py_buffer in;
    float directions[FCC_MAX_PEAKS][3];
    if (!to_step(self, records, &in)) return NULL;
    size_t count = self->variant->averaged_peaks(self->finder, in.buf, directions);
    release(&in, 1);
    PyObject *list = PyList_New((Py_ssize_t)count);
    for (size_t n = 0; list && n < count; n++) put(&list, n, unit_vector(directions[n]));
    return list;
}

static PyObject *finder_set_id(PyObject *object, PyObject *args) {
    int index, id;
    if (!PyArg_ParseTuple(args, "ii", &index, &id)) return NULL;
    if (!(within(index, 0, FCC_MAX_TRACKS - 1) || fail("index names no track"))) return NULL;
    ((Finder *)object)->variant->set_id(((Finder *)object)->finder, (size_t)index, id);
    Py_RETURN_NONE;
}

static PyObject *finder_diagnostics(PyObject *object, PyObject *Py_UNUSED(args)) {
    fcc_diagnostics s = ((Finder *)object)->variant->diagnostics(((Finder *)object)->finder);
    return Py_BuildValue("ffffffN", s.electrical, s.misfit_sum, s.misfit_weight, s.stretch_sum, s.stretch_weight, s.steady_height,
                         unit_vector(s.steady_direction));
}

/* reference.py explains each. */
static PyMethodDef finder_methods[] = {
    {"tune", finder_tune, METH_VARARGS, "tune(tuning)"},
    {"set_timing", finder_set_timing, METH_VARARGS, "set_timing(elapsed, interval, latency, turn)"},
    {"step", finder_step, METH_O, "step(records) -> [Track, ...]"},
    {"bearings", finder_bearings, METH_NOARGS, "bearings() -> [(id, direction, variance), ...]"},
    {"averaged_peaks", finder_averaged_peaks, METH_O, "averaged_peaks(records) -> [direction, ...]"},
    {"set_id", finder_set_id, METH_VARARGS, "set_id(index, id)"},
    {"diagnostics", finder_diagnostics, METH_NOARGS, "diagnostics() -> the values of Diagnostics"},
    {NULL, NULL, 0, NULL},
};

PyMODINIT_FUNC PyInit__kernel(void) {
    const char *doc = "Finder(variant, Source, Track, geometry, members, indices, filter, slopes, grid, positions)";
    return create_module("fcc_ros.dsp.directions._kernel.Finder", doc, sizeof(Finder), finder_new, finder_dealloc, finder_methods);
}
