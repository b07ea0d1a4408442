/* Node n holds a run of the points, and its children 2 n + 1 and 2 n + 2 the halves of that run. */
#include "precondition/kd_tree.h"

enum { LEAF = 16 };

/* Hoare's selection: puts the median along an axis in the middle, with no greater point before it. */
static void Select(KdPoint points[], PetscInt count, int axis) {
  const PetscInt middle = count / 2;

  for (PetscInt low = 0, high = count - 1; low < high;) {
    const double pivot = points[middle].place[axis];
    PetscInt i = low, j = high;
    while (i <= j) {
      while (points[i].place[axis] < pivot) i++;
      while (points[j].place[axis] > pivot) j--;
      if (i > j) break;
      const KdPoint held = points[i];
      points[i++] = points[j];
      points[j--] = held;
    }
    if (j < middle) low = i;
    if (middle < i) high = j;
  }
}

static void Build(KdTree *tree, int64_t number, KdPoint points[], PetscInt count) {
  struct KdNode *node = &tree->nodes[number];
  double low[] = {INFINITY, INFINITY, INFINITY}, high[] = {-INFINITY, -INFINITY, -INFINITY};

  *node = (struct KdNode){.first = INFINITY};
  for (const KdPoint *point = points; point < points + count; point++) {
    node->first = PetscMin(node->first, point->order);
    for (int a = 0; a < POF_MAX_AXES; a++)
      low[a] = PetscMin(low[a], point->place[a]), high[a] = PetscMax(high[a], point->place[a]);
  }
  if (count <= LEAF) return;
  for (int a = 1; a < POF_MAX_AXES; a++)
    if (high[a] - low[a] > high[node->axis] - low[node->axis]) node->axis = a;
  Select(points, count, node->axis);
  node->cut = points[count / 2].place[node->axis];
  Build(tree, 2 * number + 1, points, count / 2);
  Build(tree, 2 * number + 2, points + count / 2, count - count / 2);
}

PetscErrorCode KdTreeCreate(PetscInt count, KdPoint points[], KdTree *tree) {
  int64_t leaves = 1;

  PetscFunctionBegin;
  *tree = (KdTree){count, points, NULL};
  while (leaves * LEAF < count) leaves *= 2;
  PetscCall(PetscMalloc1(2 * leaves, &tree->nodes));
  Build(tree, 0, points, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KdTreeDestroy(KdTree *tree) {
  PetscFunctionBegin;
  PetscCall(PetscFree(tree->points));
  PetscCall(PetscFree(tree->nodes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  KdQuery query;
  int count;
  double limit; /* the squared distance beyond which nothing counts */
  struct Found {
    double squared;
    const KdPoint *point;
  } found[MOST_NEIGHBOURS + 1];
} Search;

static void Consider(Search *search, const KdPoint *point) {
  const KdQuery *query = &search->query;
  struct Found *slot = search->found + search->count;
  double squared = 0;

  if (point->order >= query->before) return;
  for (int a = 0; a < POF_MAX_AXES; a++) squared += PetscSqr(point->place[a] - query->place[a]);
  if (squared > search->limit || !query->admits(query->context, point->index)) return;
  for (; slot > search->found && (slot[-1].squared > squared ||
                                  (slot[-1].squared == squared && slot[-1].point->order > point->order));
       slot--)
    *slot = slot[-1];
  *slot = (struct Found){squared, point};
  search->count = PetscMin(search->count + 1, query->wanted);
  if (search->count == query->wanted) search->limit = search->found[search->count - 1].squared;
}

static void Descend(const KdTree *tree, int64_t number, const KdPoint points[], PetscInt count,
                    Search *search) {
  const struct KdNode *node = &tree->nodes[number];

  if (node->first >= search->query.before) return;
  for (PetscInt i = 0; i < count && count <= LEAF; i++) Consider(search, &points[i]);
  if (count <= LEAF) return;
  const double beyond = search->query.place[node->axis] - node->cut;
  for (int turn = 0, side = beyond >= 0; turn < 2; turn++, side = !side)
    if (turn == 0 || beyond * beyond <= search->limit)
      Descend(tree, 2 * number + 1 + side, points + (side ? count / 2 : 0), (count + side) / 2, search);
}

int KdTreeSearch(const KdTree *tree, KdQuery query, PetscInt indices[]) {
  Search search;

  search.query = query, search.count = 0, search.limit = INFINITY;
  Descend(tree, 0, tree->points, tree->count, &search);
  for (int i = 0; i < search.count; i++) indices[i] = search.found[i].point->index;
  return search.count;
}
