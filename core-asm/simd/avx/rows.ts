import { addAcrossRows } from './across';
import { addFusedRows } from './fma';
import { addLaneRows } from './lanes';
import { addMaskedRows } from './masked';
import { addPromotedRows } from './promote';

let isBuilt: bool = false;

/** AVX, AVX2, FMA and F16C. A CPU without AVX builds these rows only to explain an invalid opcode. */
export function addAvxRows(): void {
  if (isBuilt) return;
  isBuilt = true;
  addPromotedRows();
  addLaneRows();
  addAcrossRows();
  addMaskedRows();
  addFusedRows();
}
