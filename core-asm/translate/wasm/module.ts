// Writes a batch of regions as one Wasm module. The module does not import the function table, because V8 before Node
// 24 would copy the table for each module.

import { compile, compileInBackground } from '../../host';
import { TRANSLATOR_OUTPUT, TRANSLATOR_OUTPUT_END } from '../../state/layout';
import { count, Statistic } from '../../state/statistics';
import { zeroVector } from '../simd/code';
import { Buffer } from './buffer';
import { beginBody, code, constant, emit, hintCount, hints, localUses, Opcode, Type } from './code';
import { DECLARATION_SIZE, declareLocals } from './locals';

/**
 * The functions of ../helpers.ts that a module imports. Each takes two i64s, an i32 and a vector, and returns an i32.
 */
export const enum Helper {
  RunUntilReturn,
  RunInstruction,
  TestCondition,
  ReadAllFlags,
  ProductOverflows,
  RunX87,
  RunOperation,
}
const HELPER_NAMES: string[] = [
  'runUntilReturn',
  'runInstruction',
  'testCondition',
  'readAllFlags',
  'productOverflows',
  'runX87',
  'runOperation',
];
const HELPER_PARAMETERS: StaticArray<Type> = [Type.I64, Type.I64, Type.I32, Type.V128];
const REGION_PARAMETERS: StaticArray<Type> = [Type.I32, Type.I64];
const HELPER_TYPE: u32 = 0;
const REGION_TYPE: u32 = 1;

/**
 * V8's compilation hints, which say when and how it compiles a function. A hint has three 2-bit fields. From bit 0 up,
 * they are the strategy, the first compiler tier and the top tier.
 */
const enum Hint {
  /** V8's default: baseline code at the first call, and optimised code once that has run a lot. */
  None = 0,
  /** Like `None`, but another thread starts on the baseline code at once. A call does not wait for that thread. */
  BaselineAhead = 0b01_01_11,
  /** V8 compiles only optimised code, and finishes that before it reports the module as compiled. */
  Optimised = 0b10_10_10,
}

const enum Section {
  Custom = 0,
  Type = 1,
  Import = 2,
  Function = 3,
  Export = 7,
  Code = 10,
}

const SPACE: usize = 4 << 20;
/**
 * No more regions are added to a module once its code has reached this size, so that its buffers always have room for
 * one more region of the largest size.
 */
const FULL_SIZE: u32 = 1 << 20;

const hintSection: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
const exportSection: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
const output: Buffer = changetype<Buffer>(memory.data(offsetof<Buffer>(), 4));
let functions: u32 = 0;
let bodyStart: usize = 0;

const enum Limits {
  HasMaximum = 1,
  Shared = 2,
}
/**
 * The maximum size of a shared memory, in Wasm pages: 4 GiB. A shared memory is created before the size of guest RAM is
 * known, so it has the largest maximum that Wasm allows.
 */
const MOST_PAGES: u32 = 65536;
let memoryLimits: u32 = Limits.HasMaximum;

let compilesBaselineAhead: bool = false;

export function compileBaselineAhead(isWanted: bool): void {
  compilesBaselineAhead = isWanted;
}

export function declareMemoryShared(): void {
  memoryLimits |= Limits.Shared;
}

export function callHelperWithVector(helper: Helper): void {
  emit(Opcode.Call);
  emit(helper);
}

/** Calls a helper that ignores its vector argument. */
export function callHelper(helper: Helper): void {
  zeroVector();
  callHelperWithVector(helper);
}

/** Calls a helper that uses only its i32 argument. */
export function askHelper(helper: Helper, argument: u32 = 0): void {
  constant(8, 0);
  constant(8, 0);
  constant(4, argument);
  callHelper(helper);
}

export function beginModule(): void {
  code.open(TRANSLATOR_OUTPUT);
  hints.open(TRANSLATOR_OUTPUT + SPACE);
  hintSection.open(TRANSLATOR_OUTPUT + SPACE * 2);
  exportSection.open(TRANSLATOR_OUTPUT + SPACE * 3);
  localUses.open(TRANSLATOR_OUTPUT + SPACE * 4);
  output.open(TRANSLATOR_OUTPUT + SPACE * 6);
  assert(output.start + SPACE * 4 <= TRANSLATOR_OUTPUT_END, 'the module has no room for the sections before it');
  functions = 0;
}

export function isModuleFull(): bool {
  return code.length >= FULL_SIZE;
}

export function beginFunction(): void {
  bodyStart = code.beginSized();
  beginBody();
  code.end += DECLARATION_SIZE;
}

/** Finishes a region's function, and exports it with its slot number as its name. */
export function endFunction(slot: u32): void {
  emit(Opcode.End);
  code.endSized(bodyStart);
  declareLocals(bodyStart);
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

function writeType(parameters: StaticArray<Type>): void {
  output.byte(Type.Function);
  output.byte(parameters.length);
  for (let index = 0; index < parameters.length; index++) output.byte(parameters[index]);
  output.byte(1);
  output.byte(Type.I32);
}

function writeTypes(): void {
  const start = beginSection(Section.Type);
  output.byte(2);
  writeType(HELPER_PARAMETERS);
  writeType(REGION_PARAMETERS);
  output.endSized(start);
}

function writeImports(): void {
  const start = beginSection(Section.Import);
  output.byte(HELPER_NAMES.length + 1);
  for (let helper = 0; helper < HELPER_NAMES.length; helper++) {
    output.name('core');
    output.name(HELPER_NAMES[helper]);
    output.byte(0);
    output.byte(HELPER_TYPE);
  }
  output.name('env');
  output.name('memory');
  output.byte(2);
  output.byte(memoryLimits);
  output.unsigned(memory.size());
  output.unsigned(memoryLimits & Limits.Shared ? MOST_PAGES : memory.size());
  output.endSized(start);
}

/** Writes the custom section from which V8 13 and earlier read the compilation hints. */
function writeCompilationHints(hint: Hint): void {
  const start = beginSection(Section.Custom);
  output.name('compilationHints');
  output.unsigned(functions);
  for (let index: u32 = 0; index < functions; index++) output.byte(hint);
  output.endSized(start);
}

/**
 * Writes the custom section that replaces the compilation hints in V8 14 and later. It tells V8 to optimise the
 * module's only function at once, on another thread.
 */
function writeCompilationPriority(): void {
  const start = beginSection(Section.Custom);
  output.name('metadata.code.compilation_priority');
  output.byte(1);
  output.byte(HELPER_NAMES.length);
  // The hint is at offset 0 and has 2 bytes: the priorities for compiling and for optimising. 0 is the highest.
  output.byte(0);
  output.byte(2);
  output.byte(0);
  output.byte(0);
  output.endSized(start);
}

function writeModule(hint: Hint): void {
  store<u64>(output.end, 0x0000_0001_6d73_6100);
  output.end += 8;
  writeTypes();
  writeImports();
  let start = beginSection(Section.Function);
  output.unsigned(functions);
  for (let index: u32 = 0; index < functions; index++) output.byte(REGION_TYPE);
  output.endSized(start);
  endWithFunctions(beginSection(Section.Export), exportSection);
  start = beginSection(Section.Custom);
  output.name('metadata.code.branch_hint');
  endWithFunctions(start, hintSection);
  if (hint !== Hint.None) writeCompilationHints(hint);
  if (hint === Hint.Optimised) writeCompilationPriority();
  endWithFunctions(beginSection(Section.Code), code);

  count(Statistic.Modules);
  count(Statistic.ModuleBytes, output.length);
}

/** Compiles the module and puts its functions in the table. */
export function endModule(): void {
  if (!functions) return;
  // One function of the module is about to be called, so compiling ahead helps only if there are other functions too.
  writeModule(compilesBaselineAhead && functions > 1 ? Hint.BaselineAhead : Hint.None);
  compile(output.start, output.length);
}

/**
 * Compiles a module of one function in the background. The host calls `openSlot` once the function is in the table,
 * unless the slot has been released by then.
 */
export function endModuleInBackground(slot: u32): void {
  writeModule(Hint.Optimised);
  compileInBackground(output.start, output.length, slot);
}
