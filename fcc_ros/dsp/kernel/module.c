/* The Python face of the kernel. Every buffer is checked here, and the GIL is released around the work. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "search.h"

static int fail(const char *message) {
    PyErr_SetString(PyExc_ValueError, message);
    return 0;
}

static int holds(const Py_buffer *buffer, size_t count, size_t item_size, const char *name) {
    size_t alignment = item_size < 4 ? item_size : 4;
    if ((size_t)buffer->len == count * item_size && (!count || (uintptr_t)buffer->buf % alignment == 0)) return 1;
    PyErr_Format(PyExc_ValueError, "%s must be %zu aligned bytes, not %zd", name, count * item_size, buffer->len);
    return 0;
}

static void release(Py_buffer *buffers, size_t count) {
    while (count--) PyBuffer_Release(buffers + count);
}

/* Without the GIL, nothing else keeps two threads out of one object. */
static int is_idle(int busy) {
    if (busy) PyErr_SetString(PyExc_RuntimeError, "another thread is using this object");
    return !busy;
}

static int within(int32_t value, int32_t least, int32_t most) { return least <= value && value <= most; }

/* ---- Pipeline ---- */

typedef struct {
    PyObject_HEAD
    const fcc_variant *variant;
    fcc_state *state;
    fcc_config config;
    int busy;
} Pipeline;

static size_t pair_count(const fcc_config *c) { return (size_t)(c->mics * (c->mics - 1) / 2); }

static int is_valid_config(const fcc_config *c) {
    int valid = within(c->mics, 2, FCC_MAX_MICS) && within(c->frame_size, 16, FCC_MAX_FRAME) &&
                c->frame_size % 4 == 0 && within(c->top_bin, 2, c->frame_size / 2) && c->top_bin % 2 == 0 &&
                c->hops_per_step >= 1 && within(c->lags, 5, FCC_MAX_LAGS) && c->lags % 2 == 1 &&
                within(c->even_rank, 0, c->lags) && within(c->odd_rank, 0, c->lags) &&
                (c->gcc_size == 0 || within(c->gcc_size, 2 * c->top_bin, 4 * FCC_MAX_FRAME)) &&
                c->weak_ratio >= 0 && c->weak_ratio <= 1 && c->noisy_ratio >= 1;
    return valid || fail("config is out of range");
}

static const fcc_variant *find_variant(const char *name) {
    const fcc_variant *variant;
    for (size_t index = 0; (variant = fcc_variant_at(index)); index++)
        if (!strcmp(variant->name, name)) return variant;
    fail("this processor cannot run that variant");
    return NULL;
}

static PyObject *pipeline_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    const char *name;
    Py_buffer in[4];
    if (!PyArg_ParseTuple(args, "sy*y*y*y*", &name, in, in + 1, in + 2, in + 3)) return NULL;
    Pipeline *self = NULL;
    const fcc_variant *variant = find_variant(name);
    const fcc_config *c = in[0].buf;
    if (variant && holds(in, 1, sizeof *c, "config") && is_valid_config(c)) {
        size_t rank = (size_t)(c->even_rank + c->odd_rank), lags = (size_t)c->lags;
        if (holds(in + 1, rank * (size_t)(c->top_bin / 2 + 1), sizeof(float), "projection") &&
            holds(in + 2, 2 * rank * lags, sizeof(float), "dictionary") &&
            holds(in + 3, pair_count(c), fcc_record_size(lags), "records"))
            self = (Pipeline *)type->tp_alloc(type, 0);
    }
    if (self) {
        self->variant = variant;
        self->config = *c;
        self->state = variant->create(c, in[1].buf, in[2].buf, in[3].buf);
        if (!self->state) {
            Py_CLEAR(self);
            PyErr_NoMemory();
        }
    }
    release(in, 4);
    return (PyObject *)self;
}

static void pipeline_dealloc(PyObject *object) {
    Pipeline *self = (Pipeline *)object;
    self->variant->destroy(self->state);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *pipeline_tune(PyObject *object, PyObject *args) {
    Pipeline *self = (Pipeline *)object;
    float alpha, steady_weight;
    int floor_hops;
    Py_buffer gains;
    if (!PyArg_ParseTuple(args, "fify*", &alpha, &floor_hops, &steady_weight, &gains)) return NULL;
    int ok = is_idle(self->busy) && holds(&gains, (size_t)self->config.top_bin + 1, sizeof(float), "gains");
    if (ok) self->variant->tune(self->state, alpha, floor_hops, steady_weight, gains.buf);
    release(&gains, 1);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *pipeline_mark_gap(PyObject *object, PyObject *Py_UNUSED(args)) {
    Pipeline *self = (Pipeline *)object;
    if (!is_idle(self->busy)) return NULL;
    self->variant->mark_gap(self->state);
    Py_RETURN_NONE;
}

/* Copies the map, which another thread could change after the check. */
static int describe_audio(const Pipeline *self, const Py_buffer *samples, const Py_buffer *given_map,
                          int32_t *map, fcc_audio *audio) {
    const char *code = samples->format + (samples->format[0] == '=' || samples->format[0] == '@');
    int integer = !strcmp(code, "h") || !strcmp(code, "i") || !strcmp(code, "l");
    if (integer && samples->itemsize <= 4) audio->format = samples->itemsize == 2 ? FCC_INT16 : FCC_INT32;
    else if (!strcmp(code, "f")) audio->format = FCC_FLOAT32;
    else if (!strcmp(code, "d")) audio->format = FCC_FLOAT64;
    else return fail("samples must be int16, int32, float32 or float64");
    if (samples->ndim != 2 || samples->shape[1] > FCC_MAX_CHANNELS ||
        (samples->len && (uintptr_t)samples->buf % (size_t)samples->itemsize))
        return fail("samples must be aligned, of shape (frames, channels), with at most 64 channels");
    if (!holds(given_map, (size_t)self->config.mics, sizeof(int32_t), "map")) return 0;
    memcpy(map, given_map->buf, (size_t)given_map->len);
    uint64_t taken = 0;
    for (int32_t mic = 0; mic < self->config.mics; mic++) {
        if (!within(map[mic], 0, (int32_t)samples->shape[1] - 1) || taken >> map[mic] & 1)
            return fail("map must name distinct channels of the samples");
        taken |= (uint64_t)1 << map[mic];
    }
    audio->data = samples->buf;
    audio->frames = (size_t)samples->shape[0];
    audio->channels = (size_t)samples->shape[1];
    audio->map = map;
    return 1;
}

static int to_samples(PyObject *object, void *buffer) {
    if (!object) {
        PyBuffer_Release(buffer);
        return 0;
    }
    return PyObject_GetBuffer(object, buffer, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) ? 0 : Py_CLEANUP_SUPPORTED;
}

static PyObject *pipeline_process(PyObject *object, PyObject *args) {
    Pipeline *self = (Pipeline *)object;
    Py_buffer in[4];
    if (!PyArg_ParseTuple(args, "O&y*w*w*", to_samples, in, in + 1, in + 2, in + 3)) return NULL;
    int32_t map[FCC_MAX_MICS];
    fcc_audio audio;
    int faulty = 0, ok = is_idle(self->busy) && describe_audio(self, in, in + 1, map, &audio);
    if (ok) {
        size_t steps = self->variant->steps_after(self->state, audio.frames);
        ok = holds(in + 2, steps * pair_count(&self->config), fcc_record_size((size_t)self->config.lags), "records") &&
             holds(in + 3, steps * (size_t)self->config.mics, sizeof(fcc_health), "health");
    }
    if (ok) {
        self->busy = 1;
        Py_BEGIN_ALLOW_THREADS
        faulty = self->variant->process(self->state, &audio, in[2].buf, in[3].buf);
        Py_END_ALLOW_THREADS
        self->busy = 0;
    }
    release(in, 4);
    return ok ? PyBool_FromLong(faulty) : NULL;
}

static PyObject *pipeline_repeat_stage(PyObject *object, PyObject *args) {
    Pipeline *self = (Pipeline *)object;
    Py_buffer in[2];
    int stage, hops;
    if (!PyArg_ParseTuple(args, "iO&y*i", &stage, to_samples, in, in + 1, &hops)) return NULL;
    int32_t map[FCC_MAX_MICS];
    fcc_audio audio;
    int ok = is_idle(self->busy) && describe_audio(self, in, in + 1, map, &audio) &&
             ((within(stage, 0, FCC_STAGE_COUNT - 1) && hops >= 0 && audio.frames) || fail("nothing to repeat"));
    if (ok) self->variant->repeat_stage(self->state, (fcc_stage)stage, &audio, (size_t)hops);
    release(in, 2);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef pipeline_methods[] = {
    {"tune", pipeline_tune, METH_VARARGS, "tune(alpha, floor_hops, steady_weight, gains)"},
    {"mark_gap", pipeline_mark_gap, METH_NOARGS, "mark_gap()"},
    {"process", pipeline_process, METH_VARARGS, "process(samples, map, records, health) -> any fault"},
    {"repeat_stage", pipeline_repeat_stage, METH_VARARGS, "repeat_stage(stage, samples, map, hops)"},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject pipeline_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "fcc_ros.dsp._kernel.Pipeline",
    .tp_doc = "Pipeline(variant, config, projection, dictionary, blank_records)",
    .tp_basicsize = sizeof(Pipeline),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = pipeline_new,
    .tp_dealloc = pipeline_dealloc,
    .tp_methods = pipeline_methods,
};

/* ---- Search ---- */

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
    float weight = ok ? fcc_merge(&self->search, records.buf, (size_t)block_alone) : 0;
    release(&records, 1);
    return ok ? PyFloat_FromDouble(weight) : NULL;
}

static PyObject *search_find(PyObject *object, PyObject *Py_UNUSED(args)) {
    Search *self = (Search *)object;
    fcc_peak peak;
    if (!is_idle(self->busy)) return NULL;
    self->busy = 1;
    Py_BEGIN_ALLOW_THREADS
    peak = fcc_find(&self->search);
    Py_END_ALLOW_THREADS
    self->busy = 0;
    return Py_BuildValue("(fff)ff", peak.direction[0], peak.direction[1], peak.direction[2], peak.score, peak.flank);
}

static PyObject *search_take_out(PyObject *object, PyObject *args) {
    Search *self = (Search *)object;
    float at[3], share, reach;
    if (!PyArg_ParseTuple(args, "(fff)ff", at, at + 1, at + 2, &share, &reach) || !is_idle(self->busy)) return NULL;
    return PyFloat_FromDouble(fcc_take_out(&self->search, at, share, reach));
}

static PyMethodDef search_methods[] = {
    {"take_out", search_take_out, METH_VARARGS, "take_out(direction, share, reach) -> score"},
    {"merge", search_merge, METH_VARARGS, "merge(records, block_alone) -> weight"},
    {"find", search_find, METH_NOARGS, "find() -> (direction, score, flank)"},
    {NULL, NULL, 0, NULL},
};

static PyTypeObject search_type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "fcc_ros.dsp._kernel.Search",
    .tp_doc = "Search(lags, spacing, members, filter, slopes, grid, indices, pole, sizes, lobe, merged, fine)",
    .tp_basicsize = sizeof(Search),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = search_new,
    .tp_dealloc = search_dealloc,
    .tp_methods = search_methods,
};

/* ---- Module ---- */

static PyObject *variants(PyObject *Py_UNUSED(module), PyObject *Py_UNUSED(args)) {
    size_t count = 0;
    while (fcc_variant_at(count)) count++;
    PyObject *names = PyTuple_New((Py_ssize_t)count);
    for (size_t index = 0; names && index < count; index++) {
        PyObject *name = PyUnicode_FromString(fcc_variant_at(index)->name);
        if (name) PyTuple_SET_ITEM(names, (Py_ssize_t)index, name);
        else Py_CLEAR(names);
    }
    return names;
}

static PyMethodDef functions[] = {
    {"variants", variants, METH_NOARGS, "variants() -> the names that this processor can run, best first"},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_size = -1, .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) {
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &pipeline_type) || PyModule_AddType(module, &search_type))) Py_CLEAR(module);
    return module;
}
