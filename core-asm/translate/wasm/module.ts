// A batch of regions as one Wasm module. It imports no table, as V8 before Node 24 would copy that for each module.

import { compile } from '../../host';
import { TRANSLATOR_OUTPUT } from '../../state/layout';
import { count, Statistic } from '../../state/statistics';
import { Buffer } from './buffer';
import { beginBody, code, emit, hintCount, hints, Opcode, Type } from './code';
import { declareLocals } from './locals';

/** The core's exports that translated code calls, in the order of `HELPER_NAMES`. */
export const enum Helper {
  RunInstruction,
  Condition,
  ReadFlags,
  ProductOverflows,
  RunUntilReturn,
}
const HELPER_NAMES: string[] = ['runInstruction', 'condition', 'readFlags', 'signedProductOverflows', 'runUntilReturn'];
/** The parameters of the helpers in order, and then those of a region, with `j` for an i64. All return an i32. */
const PARAMETERS: string[] = ['i', 'i', '', 'ijj', 'jji', 'ij'];

const enum Section {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Code = 10,
}

const SPACE: usize = 4 << 20;
/** A module is closed at this size, which leaves its buffers room for the largest region. */
const FULL_SIZE: u32 = 1 << 20;

const hintSection: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
const exportSection: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
const output: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
let functions: u32 = 0;
let bodyStart: usize = 0;

export function callHelper(helper: Helper): void {
  emit(Opcode.Call);
  emit(helper);
}

export function beginModule(): void {
  code.open(TRANSLATOR_OUTPUT);
  hints.open(TRANSLATOR_OUTPUT + SPACE);
  hintSection.open(TRANSLATOR_OUTPUT + SPACE * 2);
  exportSection.open(TRANSLATOR_OUTPUT + SPACE * 3);
  output.open(TRANSLATOR_OUTPUT + SPACE * 4);
  functions = 0;
}

export function isModuleFull(): bool {
  return code.length >= FULL_SIZE;
}

export function beginFunction(): void {
  bodyStart = code.beginSized();
  beginBody();
  declareLocals();
}

/** The function is exported under the number of its table slot. */
export function endFunction(slot: u32): void {
  emit(Opcode.End);
  code.endSized(bodyStart);
  const index = HELPER_NAMES.length + functions++;
  hintSection.unsigned(index);
  hintSection.unsigned(hintCount);
  hintSection.append(hints);
  exportSection.byte(5);
  for (let power: u32 = 10_000; power; power /= 10) exportSection.byte(0x30 + ((slot / power) % 10));
  exportSection.byte(0);
  exportSection.unsigned(index);
}

function beginSection(section: Section): usize {
  output.byte(section);
  return output.beginSized();
}

function endWithFunctions(start: usize, entries: Buffer): void {
  output.unsigned(functions);
  output.append(entries);
  output.endSized(start);
}

function writeTypes(): void {
  const start = beginSection(Section.Type);
  output.byte(PARAMETERS.length);
  for (let type = 0; type < PARAMETERS.length; type++) {
    const parameters = PARAMETERS[type];
    output.byte(Type.Function);
    output.byte(parameters.length);
    for (let index = 0; index < parameters.length; index++) {
      output.byte(parameters.charCodeAt(index) === 'j'.charCodeAt(0) ? Type.I64 : Type.I32);
    }
    output.byte(1);
    output.byte(Type.I32);
  }
  output.endSized(start);
}

function writeImports(): void {
  const start = beginSection(Section.Import);
  output.byte(HELPER_NAMES.length + 1);
  for (let helper = 0; helper < HELPER_NAMES.length; helper++) {
    output.name('core');
    output.name(HELPER_NAMES[helper]);
    output.byte(0);
    output.byte(helper);
  }
  output.name('env');
  output.name('memory');
  output.byte(2);
  output.byte(0);
  output.unsigned(memory.size());
  output.endSized(start);
}

/** Compiles the module and puts its functions in the table. */
export function endModule(): void {
  if (!functions) return;
  store<u64>(output.end, 0x0000_0001_6d73_6100);
  output.end += 8;
  writeTypes();
  writeImports();
  let start = beginSection(Section.Function);
  output.unsigned(functions);
  for (let index: u32 = 0; index < functions; index++) output.byte(HELPER_NAMES.length);
  output.endSized(start);
  endWithFunctions(beginSection(Section.Export), exportSection);
  start = beginSection(Section.Custom);
  output.name('metadata.code.branch_hint');
  endWithFunctions(start, hintSection);
  endWithFunctions(beginSection(Section.Code), code);

  count(Statistic.Modules);
  count(Statistic.ModuleBytes, output.length);
  compile(output.start, output.length);
}
