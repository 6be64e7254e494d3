// Times CHOLMOD on the matrix of BenchmarkPanels/cube=31, in internal/numeric/sparse.
#include <stdio.h>
#include <suitesparse/cholmod.h>
#include <time.h>

enum { side = 31, nodes = side * side * side, runs = 10 };

static void add(cholmod_triplet *t, int row, int column, double value) {
  ((int *)t->i)[t->nnz] = row;
  ((int *)t->j)[t->nnz] = column;
  ((double *)t->x)[t->nnz++] = value;
}

int main(void) {
  cholmod_common common;
  cholmod_start(&common);
  cholmod_triplet *t = cholmod_allocate_triplet(nodes, nodes, 22 * nodes, -1, CHOLMOD_REAL, &common);
  for (int n = 0; n < nodes; n++) {
    for (int way = 1; way < 8; way++) {
      int x = way & 1, y = way >> 1 & 1, z = way >> 2, other = n - x - side * y - side * side * z;
      if (n % side >= x && n / side % side >= y && n / side / side >= z) {
        add(t, n, other, -1);
        add(t, n, n, 1);
        add(t, other, other, 1);
      }
    }
    if (n < side * side) add(t, n, n, 1);
  }
  cholmod_sparse *a = cholmod_triplet_to_sparse(t, 0, &common);
  common.nmethods = 4; // the best of AMD, METIS and its own dissection
  cholmod_factor *factor = cholmod_analyze(a, &common);
  cholmod_factorize(a, factor, &common); // the first one allocates
  clock_t start = clock();
  for (int run = 0; run < runs; run++) cholmod_factorize(a, factor, &common);
  printf("%.0f ms a factorisation\n", 1e3 * (clock() - start) / CLOCKS_PER_SEC / runs);
  return common.status;
}
