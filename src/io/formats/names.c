#include "io/formats/names.h"

#include "io/formats/source.h"
#include "io/formats/text.h"

#include <dirent.h>
#include <errno.h>
#include <strings.h>
#include <sys/stat.h>

static int CompareNames(const void *left, const void *right) {
  const Name *a = left, *b = right;
  int order = TextCompareNaturally(a->text, b->text);

  if (!order) order = strcmp(a->text, b->text);
  return order ? order : (a->given > b->given) - (a->given < b->given);
}

static void Sort(Name names[], int64_t count) {
  if (count > 1) qsort(names, count, sizeof *names, CompareNames);
}

PetscErrorCode NamesAdd(Names *files, const char *text, int64_t given) {
  PetscFunctionBegin;
  if (!(files->count & (files->count - 1))) /* full at each power of 2 */
    PetscCall(PetscRealloc((2 * files->count + 1) * sizeof *files->names, &files->names));
  files->names[files->count].given = given;
  PetscCall(PetscStrallocpy(text, &files->names[files->count].text));
  files->count++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Such a file is never passed over or read as a list, so that a damaged frame is reported. */
static bool NamedAsImage(const char *name) {
  static const char *const endings[] = {".png",  ".tif", ".tiff", ".fits", ".fit",  ".fts", ".fz", ".jpg",
                                        ".jpeg", ".npy", ".npz",  ".h5",   ".hdf5", ".gz",  ".zip"};
  const char *ending = strrchr(name, '.');

  for (size_t i = 0; ending && i < PETSC_STATIC_ARRAY_LENGTH(endings); i++)
    if (!strcasecmp(ending, endings[i])) return true;
  return false;
}

static bool NamedAsGrid(const char *name) {
  const char *ending = strrchr(name, '.');

  return ending && (!strcasecmp(ending, ".nc") || !strcasecmp(ending, ".nc4"));
}

/* Archives, ESRI grids and classic NetCDF files count only as a last resort. */
static PetscErrorCode AddImagesIn(DIR *folder, const char *name, bool last_resort, Names *files) {
  const char *slash = name[strlen(name) - 1] == '/' ? "" : "/";

  PetscFunctionBegin;
  for (const struct dirent *entry; (entry = readdir(folder));) {
    char path[PETSC_MAX_PATH_LEN];
    const Format *format = NULL;
    struct stat status;

    if (entry->d_name[0] == '.') continue;
    Require(snprintf(path, sizeof path, "%s%s%s", name, slash, entry->d_name) < (int)sizeof path,
            "%s holds a file whose path is too long", name);
    if (!stat(path, &status)) {
      if (!S_ISREG(status.st_mode)) continue;
      PetscCall(SourceDetect(path, &format));
    }
    const char *ending = strrchr(path, '.');
    const bool archive = ending && (!strcmp(ending, ".gz") || !strcmp(ending, ".zip"));
    const bool grid = format == &esri_format || format == &netcdf_format || (!format && NamedAsGrid(path));
    if (archive ? last_resort && format : grid ? last_resort : format || NamedAsImage(path))
      PetscCall(NamesAdd(files, path, 0));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddFolder(const char *name, Names *files) {
  const int64_t before = files->count;
  DIR *folder = opendir(name);

  PetscFunctionBegin;
  Require(folder, "%s cannot be opened: %s", name, strerror(errno));
  PetscErrorCode code = AddImagesIn(folder, name, false, files);
  rewinddir(folder); /* beside plain images, packed ones are likely to be their copies */
  if (!code && files->count == before) code = AddImagesIn(folder, name, true, files);
  closedir(folder);
  PetscCall(code);
  Require(files->count > before, "%s holds no " FORMAT_NAMES " file", name);
  Sort(files->names + before, files->count - before);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Looks beside the list, and then in the working folder. */
static bool Locate(const char *list, const char *entry, char path[PETSC_MAX_PATH_LEN]) {
  const char *slash = strrchr(list, '/');
  const int folder = slash && *entry != '/' ? (int)(slash + 1 - list) : 0;

  if (snprintf(path, PETSC_MAX_PATH_LEN, "%.*s%s", folder, list, entry) < PETSC_MAX_PATH_LEN &&
      SourceExists(path))
    return true;
  return snprintf(path, PETSC_MAX_PATH_LEN, "%s", entry) < PETSC_MAX_PATH_LEN && SourceExists(path);
}

static PetscErrorCode AddLines(const char *list, char *text, Names *files) {
  const int64_t before = files->count;
  char path[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  for (int64_t line = 1; text; line++) {
    char *entry = TextUnquote(TextTrim(strsep(&text, "\n")));
    if (!*entry || *entry == '#') continue;
    bool found = Locate(list, entry, path);
    if (!found) { /* a list from Windows */
      for (char *at = entry; (at = strchr(at, '\\'));) *at = '/';
      found = Locate(list, entry, path);
    }
    Require(found,
            "%s is not an image; as a list of files, its line %" PRId64
            " names \"%.200s\", which does not exist",
            list, line, entry);
    PetscCall(NamesAdd(files, path, 0));
  }
  Require(files->count > before, "%s is empty: it holds neither an image nor a list of files", list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddList(const char *list, Names *files) {
  char *text;

  PetscFunctionBegin;
  PetscCall(TextRead(list, &text));
  const PetscErrorCode code = AddLines(list, text, files);
  PetscCall(PetscFree(text));
  PetscCall(code);
  files->listed = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddName(const Name *name, Names *files) {
  struct stat status;
  const Format *format = NULL;
  const bool exists = !stat(name->text, &status), folder = exists && S_ISDIR(status.st_mode);
  const bool maybe_list = exists && !folder && !NamedAsImage(name->text) && !NamedAsGrid(name->text);

  PetscFunctionBegin;
  if (maybe_list) PetscCall(SourceDetect(name->text, &format));
  const bool list = maybe_list && !format && TextIsLikely(name->text);
  if (folder || list) files->one_by_one = false;
  PetscCall(folder ? AddFolder(name->text, files)
            : list ? AddList(name->text, files)
                   : NamesAdd(files, name->text, name->given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NamesExpand(int count, const char *const names[], Names *files) {
  PetscErrorCode code = PETSC_SUCCESS;
  Name *sorted;

  PetscFunctionBegin;
  *files = (Names){.one_by_one = true};
  Require(count > 0, "no file was given");
  PetscCall(PetscMalloc1(count, &sorted));
  for (int i = 0; i < count; i++) sorted[i] = (Name){(char *)names[i], i};
  Sort(sorted, count);
  for (int i = 0; i < count && !code; i++) code = AddName(&sorted[i], files);
  PetscCall(PetscFree(sorted));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Files that were both named one by one pair up as they were given. Otherwise the k-th in natural order goes
 * with the k-th in natural order, which matters where a list has put the frames in another. */
PetscErrorCode NamesFollow(const Names *frames, const char *option, Names *files) {
  const int64_t count = files->count;
  bool moved = false, as_given = true;
  Name *before, *ranked;

  PetscFunctionBegin;
  if (files->listed || count != frames->count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc2(count, &before, count, &ranked));
  if (frames->one_by_one && files->one_by_one) {
    for (int64_t i = 0; i < count; i++) before[files->names[i].given] = files->names[i];
    for (int64_t i = 0; i < count; i++) files->names[i] = before[frames->names[i].given];
  } else if (frames->listed) {
    for (int64_t i = 0; i < count; i++)
      before[i] = files->names[i], ranked[i] = (Name){frames->names[i].text, i};
    Sort(ranked, count);
    for (int64_t i = 0; i < count; i++) {
      files->names[ranked[i].given] = before[i];
      moved |= ranked[i].given != i;
      as_given &= ranked[i].given == before[i].given;
    }
  }
  PetscCall(PetscFree2(before, ranked));
  Require(!moved || as_given || !files->one_by_one,
          "%s: the frames are listed out of natural order, so it is unclear which file goes with which; list "
          "these too",
          option);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NamesDestroy(Names *files) {
  PetscFunctionBegin;
  for (int64_t i = 0; i < files->count; i++) PetscCall(PetscFree(files->names[i].text));
  PetscCall(PetscFree(files->names));
  files->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
