import { addArrangeRows } from './arrange';
import { addConversionRows } from './convert';
import { addCryptoRows } from './crypto';
import { addFloatRows } from './float';
import { addHorizontalRows } from './horizontal';
import { addPackedIntegerRows } from './integer';
import { addVectorMoveRows } from './move';
import { addMxcsrRows } from './mxcsr';
import { addSearchRows } from './search';

/** MMX, SSE up to 4.2, and the cryptographic instructions. */
export function addSimdRows(): void {
  addVectorMoveRows();
  addPackedIntegerRows();
  addArrangeRows();
  addFloatRows();
  addHorizontalRows();
  addConversionRows();
  addSearchRows();
  addMxcsrRows();
  addCryptoRows();
}
