export { decode } from './decode/decoder';
export { row } from './decode/row';
export { read, write } from './interpret/operands';
export { readBytes, readVector, writeVector } from './memory/access';
export { invalidatePage } from './memory/tlb';
export { nameFields } from './state/fields';
export { condition } from './state/flags';
export { updateMode } from './state/mode';
