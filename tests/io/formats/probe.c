/* Shows the Python tests what the readers give. Each line of input is a request, as a JSON list of words:
 *
 *   stack DUMP NAME... [--mask NAME...]   also writes doubles as (frame, channel, ...) to DUMP
 *   corner NAME                           the last value of a stack of images, from its last row alone
 *   point                                 the locale's decimal point
 *   table FILE COLUMNS
 *   shifts FILE FRAMES AXES
 *   export STEM NAME FACTOR...            repeats the first frame's pixels, one factor an axis
 *   place STEM NAME                       exports a map by its place alone, as if it had no file
 *
 * Each line of output is a JSON object: the answer or the error, and the bytes left allocated. */
#include "io/formats/export.h"
#include "io/formats/stack.h"
#include "io/formats/table.h"

#include <jansson.h>
#include <locale.h>
#include <signal.h>

static int Whole(const char *text) { return (int)strtol(text, NULL, 10); }

static json_t *Numbers(const double values[], int64_t count) {
  json_t *list = json_array();

  for (int64_t i = 0; i < count; i++) json_array_append_new(list, json_real(values[i]));
  return list;
}

/* Reads each frame's last third before the rest, so that every decoder has to skip and to go back. */
static PetscErrorCode Dump(Stack stack, FILE *file, double values[]) {
  const StackInfo *info = StackGetInfo(stack);
  const int64_t rows = info->shape[0], width = info->shape[1] * (info->axes == 3 ? info->shape[2] : 1);
  const int64_t cuts[][2] = {{2 * rows / 3, rows}, {0, rows / 3}, {0, 0}, {rows / 3, 2 * rows / 3}};

  PetscFunctionBegin;
  for (int64_t frame = 0; frame < info->frames; frame++)
    for (int channel = 0; channel < info->channels; channel++) {
      for (int i = 0; i < 4; i++)
        PetscCall(StackRead(stack, frame, channel, cuts[i][0], cuts[i][1] - cuts[i][0],
                            values + cuts[i][0] * width));
      fwrite(values, sizeof *values, rows * width, file);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowStack(Stack stack, const char *path, json_t **answer) {
  const StackInfo *info = StackGetInfo(stack);
  json_t *shape = json_array();
  int64_t size = 1;
  double *values;

  PetscFunctionBegin;
  *answer = json_pack("{sI si si ss so}", "frames", (json_int_t)info->frames, "channels", info->channels,
                      "stored_axes", info->stored_axes, "format", info->format, "shape", shape);
  const Georeference *place = &info->place;
  const int place_axes = place->known ? PetscMin(info->stored_axes, POF_MAX_AXES) : 0;
  json_object_set_new(*answer, "place",
                      json_pack("{sb sb sb ss so so}", "known", place->known, "irregular", place->irregular,
                                "geographic", place->geographic, "unit", place->unit, "origin",
                                Numbers(place->origin, place_axes), "spacing",
                                Numbers(place->spacing, place_axes)));
  for (int axis = 0; axis < info->axes; axis++) {
    json_array_append_new(shape, json_integer(info->shape[axis]));
    size *= info->shape[axis];
  }
  PetscCall(PetscMalloc1(size, &values));
  FILE *file = fopen(path, "wb");
  const PetscErrorCode code = file ? Dump(stack, file, values) : PETSC_ERR_FILE_OPEN;
  if (file) fclose(file);
  PetscCall(PetscFree(values));
  PetscFunctionReturn(code);
}

static PetscErrorCode ProbeStack(int count, const char *const words[], json_t **answer) {
  Stack frames, masks = NULL;
  int split = 1;

  PetscFunctionBegin;
  while (split < count && strcmp(words[split], "--mask") != 0) split++;
  PetscCall(StackOpen(split - 1, words + 1, &frames));
  PetscErrorCode code = PETSC_SUCCESS;
  if (split < count)
    code = StackOpenBeside(frames, SETTING("mask"), count - split - 1, words + split + 1, &masks);
  if (!code) code = ShowStack(masks ? masks : frames, words[0], answer);
  PetscCall(StackClose(&masks));
  PetscCall(StackClose(&frames));
  PetscFunctionReturn(code);
}

static PetscErrorCode ProbeCorner(const char *const words[], json_t **answer) {
  Stack stack;
  double *row;

  PetscFunctionBegin;
  PetscCall(StackOpen(1, words, &stack));
  const StackInfo *info = StackGetInfo(stack);
  PetscCall(PetscMalloc1(info->shape[1], &row));
  PetscCall(StackRead(stack, info->frames - 1, 0, info->shape[0] - 1, 1, row));
  *answer = json_real(row[info->shape[1] - 1]);
  PetscCall(PetscFree(row));
  PetscCall(StackClose(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeTable(const char *const words[], json_t **answer) {
  Table table;

  PetscFunctionBegin;
  PetscCall(TableRead(words[0], Whole(words[1]), &table));
  json_t *rows = json_array(), *lines = json_array(), *names = table.names ? json_array() : json_null();
  for (int64_t row = 0; row < table.rows; row++) {
    json_array_append_new(rows, Numbers(table.values + row * table.columns, table.columns));
    json_array_append_new(lines, json_integer(table.lines[row]));
  }
  for (int column = 0; table.names && column < table.columns; column++)
    json_array_append_new(names, json_string(table.names[column]));
  *answer = json_pack("{so so so}", "names", names, "rows", rows, "lines", lines);
  PetscCall(TableDestroy(&table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeShifts(const char *const words[], json_t **answer) {
  double shifts[64 * POF_MAX_AXES];
  const int frames = PetscMin(Whole(words[1]), 64), axes = Whole(words[2]);

  PetscFunctionBegin;
  PetscCall(ShiftsRead(words[0], frames, axes, shifts));
  *answer = Numbers(shifts, frames * axes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  Export field;
  Stack stack;
  double *slice; /* one index of the frame's first axis */
} Zoom;

static PetscErrorCode ZoomRow(void *context, int64_t row, double values[]) {
  const Zoom *zoom = context;
  const Export *field = &zoom->field;
  const int last = field->axes - 1;
  const int64_t rows = last == 2 ? field->shape[1] : 1, columns = field->shape[last];
  const double *line = zoom->slice + row % rows / field->factor[1] * (columns / field->factor[last]);

  PetscFunctionBegin;
  for (int channel = 0; channel < field->channels; channel++) {
    PetscCall(StackRead(zoom->stack, 0, channel, row / rows / field->factor[0], 1, zoom->slice));
    for (int64_t i = 0; i < columns; i++)
      values[i * field->channels + channel] = line[i / field->factor[last]];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProbeExport(const char *const words[], bool by_place, json_t **answer) {
  Zoom zoom;

  PetscFunctionBegin;
  PetscCall(StackOpen(1, words + 1, &zoom.stack));
  const StackInfo *info = StackGetInfo(zoom.stack);
  zoom.field = (Export){.axes = info->axes,
                        .channels = info->channels,
                        .source = ZoomRow,
                        .context = &zoom,
                        .like = by_place ? NULL : StackGetName(zoom.stack, 0),
                        .place = info->place};
  for (int axis = 0; axis < info->axes; axis++) {
    const int factor = zoom.field.factor[axis] = by_place ? 1 : Whole(words[2 + axis]);
    zoom.field.shape[axis] = factor * info->shape[axis];
    zoom.field.origin[axis] = (factor - 1) / 2.0;
  }
  PetscCall(PetscMalloc1(info->shape[1] * (info->axes == 3 ? info->shape[2] : 1), &zoom.slice));
  const PetscErrorCode code = ExportField(words[0], &zoom.field);
  PetscCall(PetscFree(zoom.slice));
  PetscCall(StackClose(&zoom.stack));
  *answer = json_null();
  PetscFunctionReturn(code);
}

static PetscErrorCode Answer(const json_t *request, json_t **answer) {
  const int count = (int)json_array_size(request) - 1;
  const char *verb = json_string_value(json_array_get(request, 0)), **words;

  PetscFunctionBegin;
  if (!strcmp(verb, "point")) {
    *answer = json_string(localeconv()->decimal_point);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(count, &words));
  for (int i = 0; i < count; i++) words[i] = json_string_value(json_array_get(request, i + 1));
  const PetscErrorCode code = !strcmp(verb, "stack")    ? ProbeStack(count, words, answer)
                              : !strcmp(verb, "corner") ? ProbeCorner(words, answer)
                              : !strcmp(verb, "table")  ? ProbeTable(words, answer)
                              : !strcmp(verb, "shifts") ? ProbeShifts(words, answer)
                                                        : ProbeExport(words, !strcmp(verb, "place"), answer);
  PetscCall(PetscFree(words));
  PetscFunctionReturn(code);
}

int main(int argc, char **argv) {
  Failure failure;

  PetscCall(PetscOptionsSetValue(NULL, "-malloc_debug", NULL));
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  setlocale(LC_ALL, "");
  signal(SIGXFSZ, SIG_IGN); /* a limit on file size then acts as a full disk */
  for (json_t *request; (request = json_loadf(stdin, JSON_DISABLE_EOF_CHECK, NULL)); json_decref(request)) {
    PetscLogDouble before, after;
    json_t *answer = NULL;

    failure = (Failure){0};
    PetscCall(PetscMallocGetCurrentUsage(&before));
    const PetscErrorCode code = Answer(request, &answer);
    PetscCall(PetscMallocGetCurrentUsage(&after));
    json_t *reply =
        json_pack("{so? so? sb sb sf}", "answer", answer, "message", json_string(failure.message), "failed",
                  code != 0, "refused", code == PETSC_ERR_USER_INPUT, "leaked", after - before);
    json_dumpf(reply, stdout, 0);
    json_decref(reply);
    puts("");
    fflush(stdout);
  }
  PetscCall(PetscPopErrorHandler());
  return PetscFinalize();
}
