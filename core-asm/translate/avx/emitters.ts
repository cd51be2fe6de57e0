import { multiplyAdd } from '../../simd/avx/fma';
import { applyToHalves } from '../../simd/avx/halves';
import { translates } from '../emit/operands';
import { addAcrossEmitters } from './across';
import { emitMultiplyAdd } from './fma';
import { emitHalves } from './halves';
import { addMaskedEmitters } from './masked';

export function addAvxEmitters(): void {
  translates(applyToHalves, emitHalves);
  translates(multiplyAdd, emitMultiplyAdd);
  addAcrossEmitters();
  addMaskedEmitters();
}
