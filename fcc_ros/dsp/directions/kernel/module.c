#include "binding.h"
#include "search.h"

FCC_DECLARE_VARIANTS(search_variant);

enum { MEMBERS, FILTER, SLOPES, GRID, INDICES, POLE, SIZES, LOBE, MERGED, FINE, SEARCH_TABLES };

typedef struct {
    PyObject_HEAD
    fcc_search search;
    Py_buffer tables[SEARCH_TABLES];
    int busy;
} Search;

static int is_valid_search(const fcc_search *s, const Py_buffer *t) {
    if (s->lags <= FCC_TAPS || s->lags > FCC_MAX_LAGS || !s->groups || !s->points) return fail("empty search");
    size_t width = fcc_fine_lags(s->lags);
    if (!(holds(t + MEMBERS, s->pairs, sizeof(int32_t), "members") &&
          holds(t + FILTER, FCC_TAPS * FCC_UPSAMPLING, sizeof(float), "filter") &&
          holds(t + SLOPES, 3 * s->groups, sizeof(float), "slopes") &&
          holds(t + GRID, 3 * s->points, sizeof(float), "grid") &&
          holds(t + INDICES, s->points * s->groups, sizeof(uint16_t), "indices") &&
          holds(t + POLE, 3, sizeof(float), "pole") &&
          holds(t + SIZES, s->groups, sizeof(float), "sizes") &&
          holds(t + LOBE, 2 * width, sizeof(float), "lobe") &&
          holds(t + MERGED, s->groups * s->lags, sizeof(float), "merged") &&
          holds(t + FINE, s->groups * width, sizeof(float), "fine")))
        return 0;
    for (size_t pair = 0; pair < s->pairs; pair++)
        if (!s->members[pair] || !within(s->members[pair], -(int32_t)s->groups, (int32_t)s->groups))
            return fail("members name no group");
    for (size_t n = 0; n < s->points * s->groups; n++)
        if (s->indices[n] >= width) return fail("indices lie outside the curves");
    for (size_t n = 0; n < 3 * s->groups; n++)
        if (!isfinite(s->slopes[n])) return fail("slopes are not finite");
    return (s->spacing > 0 && s->spacing < 4) || fail("spacing is out of range");
}

static PyObject *search_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    Search *self = (Search *)type->tp_alloc(type, 0);
    if (!self) return NULL;
    Py_buffer *t = self->tables;
    Py_ssize_t lags;
    float spacing;
    if (PyArg_ParseTuple(args, "nfy*y*y*y*y*y*w*w*w*w*", &lags, &spacing, t + MEMBERS, t + FILTER, t + SLOPES,
                         t + GRID, t + INDICES, t + POLE, t + SIZES, t + LOBE, t + MERGED, t + FINE)) {
        self->search = (fcc_search){
            .pairs = (size_t)t[MEMBERS].len / sizeof(int32_t), .groups = (size_t)t[SLOPES].len / (3 * sizeof(float)),
            .lags = (size_t)lags, .points = (size_t)t[GRID].len / (3 * sizeof(float)), .members = t[MEMBERS].buf,
            .filter = t[FILTER].buf, .slopes = t[SLOPES].buf, .grid = t[GRID].buf, .indices = t[INDICES].buf,
            .pole = t[POLE].buf, .spacing = spacing, .sizes = t[SIZES].buf, .lobe = t[LOBE].buf,
            .merged = t[MERGED].buf, .fine = t[FINE].buf};
        if (is_valid_search(&self->search, t)) return (PyObject *)self;
    }
    Py_DECREF(self);
    return NULL;
}

static void search_dealloc(PyObject *object) {
    release(((Search *)object)->tables, SEARCH_TABLES);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *search_merge(PyObject *object, PyObject *args) {
    Search *self = (Search *)object;
    Py_buffer records;
    int block_alone;
    if (!PyArg_ParseTuple(args, "y*p", &records, &block_alone)) return NULL;
    int ok = is_idle(self->busy) && holds(&records, self->search.pairs, fcc_record_size(self->search.lags), "records");
    float weight = ok ? FCC_VARIANT_NAMED(fcc_variant_name(0))->merge(&self->search, records.buf, (size_t)block_alone) : 0;
    release(&records, 1);
    return ok ? PyFloat_FromDouble(weight) : NULL;
}

static PyObject *search_find(PyObject *object, PyObject *Py_UNUSED(args)) {
    Search *self = (Search *)object;
    fcc_peak peak;
    if (!is_idle(self->busy)) return NULL;
    self->busy = 1;
    Py_BEGIN_ALLOW_THREADS
    peak = FCC_VARIANT_NAMED(fcc_variant_name(0))->find(&self->search);
    Py_END_ALLOW_THREADS
    self->busy = 0;
    return Py_BuildValue("(fff)ff", peak.direction[0], peak.direction[1], peak.direction[2], peak.score, peak.flank);
}

static PyObject *search_take_out(PyObject *object, PyObject *args) {
    Search *self = (Search *)object;
    float at[3], share, reach;
    if (!PyArg_ParseTuple(args, "(fff)ff", at, at + 1, at + 2, &share, &reach) || !is_idle(self->busy)) return NULL;
    return PyFloat_FromDouble(FCC_VARIANT_NAMED(fcc_variant_name(0))->take_out(&self->search, at, share, reach));
}

static PyMethodDef search_methods[] = {
    {"take_out", search_take_out, METH_VARARGS, "take_out(direction, share, reach) -> score"},
    {"merge", search_merge, METH_VARARGS, "merge(records, block_alone) -> weight"},
    {"find", search_find, METH_NOARGS, "find() -> (direction, score, flank)"},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject search_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "fcc_ros.dsp.directions._kernel.Search",
    .tp_doc = "Search(lags, spacing, members, filter, slopes, grid, indices, pole, sizes, lobe, merged, fine)",
    .tp_basicsize = sizeof(Search),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = search_new,
    .tp_dealloc = search_dealloc,
    .tp_methods = search_methods,
};

FCC_DEFINE_MODULE(search_type)
