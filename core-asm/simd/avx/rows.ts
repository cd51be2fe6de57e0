import { addAcrossRows } from './across';
import { addFusedRows } from './fma';
import { addLaneRows } from './lanes';
import { addMaskedRows } from './masked';
import { addPromotedRows } from './promote';

let isBuilt: bool = false;

/** AVX, AVX2, FMA and F16C. For a CPU without AVX, these rows are built only when missing-feature.ts needs them. */
export function addAvxRows(): void {
  if (isBuilt) return;
  isBuilt = true;
  addPromotedRows();
  addLaneRows();
  addAcrossRows();
  addMaskedRows();
  addFusedRows();
}
