import { addArrangeRows } from './arrange';
import { addConversionRows } from './convert';
import { addFloatRows } from './float';
import { addHorizontalRows } from './horizontal';
import { addPackedIntegerRows } from './integer';
import { addVectorMoveRows } from './move';
import { addMxcsrRows } from './mxcsr';
import { addSearchRows } from './search';

/** MMX, and SSE up to 4.2. */
export function addSimdRows(): void {
  addVectorMoveRows();
  addPackedIntegerRows();
  addArrangeRows();
  addFloatRows();
  addHorizontalRows();
  addConversionRows();
  addSearchRows();
  addMxcsrRows();
}
