import type { Row } from '../silicon/table.js';
import { edgyInteger } from '../silicon/values.js';
import type { Random } from '../support/random.js';
import { Instructions } from './instructions.js';
import { PLACE, SERVICE_VECTOR } from './space.js';

const CONDITIONS = 'o no b ae e ne be a s ns p np l ge le g'.split(' ');
const ROUTINES = 5;
const DEEPEST = 3;
/** The offsets, from the start of the code, of the two subroutines that can be mapped at `PLACE.overlay`. */
export const OVERLAY_OFFSETS = [PLACE.codeSize, PLACE.codeSize + 0x1000];

/**
 * Writes an endless random program in assembly: nested loops, branches and calls around instructions from the decoder's
 * table.
 */
export class Program {
  readonly #instructions: Instructions;
  readonly #statements: (() => string)[];
  #labels = 0;
  #depth = 0;
  /** The subroutine being written. It calls only subroutines with higher numbers, so there is no recursion. */
  #routine = 0;
  /** The labels of places that may be patched. */
  readonly #patchable: string[] = [];

  constructor(
    table: readonly Row[],
    private readonly bits: 32 | 64,
    private readonly random: Random,
  ) {
    this.#instructions = new Instructions(table, bits, random);
    const usual = [this.#loop, this.#choice, this.#choice, this.#call, this.#saved, this.#constant, this.#constant];
    // Each program uses only some of these disruptive statements, so that some code runs long enough to get hot.
    const disturbances = [this.#patch, this.#string, this.#service, this.#outside, this.#table, this.#frame];
    this.#statements = [...usual, ...disturbances.filter(() => random.oneIn(2))].map((method) => method.bind(this));
  }

  source(): string {
    const { random } = this;
    // The code starts just before a page boundary, so that instructions and blocks cross that boundary.
    const lines = ['jmp main', `.org ${0x1000 - random.below(400)}`, 'main:'];
    lines.push(`mov ebp, ${PLACE.data}`, `mov esp, ${PLACE.stackTop}`, this.#block(12), 'jmp main');
    for (this.#routine = 1; this.#routine <= ROUTINES; this.#routine++) {
      lines.push(`routine${this.#routine}:`, this.#block(random.between(0, 6)), random.pick(['ret', 'ret', 'rep ret']));
    }
    for (const offset of OVERLAY_OFFSETS) lines.push(`.org ${offset}`, this.#straight(), 'ret');
    return lines.join('\n');
  }

  #label(): string {
    return `label${this.#labels++}`;
  }

  #register(bits = this.bits): string {
    return this.#instructions.name(this.#instructions.number(), bits);
  }

  #straight(): string {
    return Array.from({ length: this.random.between(1, 5) }, () => this.#instructions.next()).join('\n');
  }

  #block(length = this.random.between(1, 3)): string {
    const { random } = this;
    this.#depth++;
    const statement = () =>
      this.#depth > DEEPEST || random.oneIn(3) ? this.#straight() : random.pick(this.#statements)();
    const lines = Array.from({ length }, statement);
    this.#depth--;
    return lines.join('\n');
  }

  #constant(): string {
    const { random, bits } = this;
    if (random.oneIn(2)) return `mov ${this.#register()}, ${edgyInteger(random, bits)}`;
    return `mov ${this.#register()}, [${PLACE.data + this.#instructions.dataOffset()}]`;
  }

  #loop(): string {
    const { random } = this;
    const counter = `dword ptr [${PLACE.counters + 4 * this.#labels}]`;
    const [top, middle] = [this.#label(), this.#label()];
    // A jump into the middle gives the loop a second entry. Wasm's structured control flow cannot express such a loop
    // (an irreducible one) directly.
    const entry = random.oneIn(4) ? `j${random.pick(CONDITIONS)} ${middle}` : '';
    const step = random.pick([`dec ${counter}`, `sub ${counter}, 1`]);
    const body = `${top}:\n${this.#block()}\n${middle}:\n${this.#straight()}`;
    return `mov ${counter}, ${random.between(1, 6)}\n${entry}\n${body}\n${step}\njg ${top}`;
  }

  #choice(): string {
    const { random } = this;
    const [otherwise, end] = [this.#label(), this.#label()];
    const size = random.pick([32, this.bits] as const);
    const test = random.oneIn(2)
      ? `${random.pick(['cmp', 'test'])} ${this.#register(size)}, ${this.#register(size)}`
      : '';
    const branch = `${test}\nj${random.pick(CONDITIONS)} ${otherwise}\n${this.#block()}`;
    return random.oneIn(2)
      ? `${branch}\n${otherwise}:`
      : `${branch}\njmp ${end}\n${otherwise}:\n${this.#block()}\n${end}:`;
  }

  #call(): string {
    const { random } = this;
    const target =
      this.#routine >= ROUTINES || random.oneIn(5) ? undefined : random.between(this.#routine + 1, ROUTINES);
    const [register, after] = [this.#register(), this.#label()];
    if (target === undefined) return `mov ${register}, ${PLACE.overlay}\ncall ${register}`;
    return random.pick([
      `call routine${target}`,
      `call routine${target}`,
      `lea ${register}, [routine${target}]\ncall ${register}`,
      // The next two forms unbalance calls and returns: one is a return with no call, the other a call with no return.
      `push offset ${after}\njmp routine${target}\n${after}:`,
      `call ${after}\n${after}:\npop ${register}`,
    ]);
  }

  #table(): string {
    const [table, end, ...arms] = Array.from({ length: 6 }, () => this.#label());
    const [index, entry] = this.bits === 64 ? ['rax*8', '.quad'] : ['eax*4', '.long'];
    const bodies = arms.map((arm) => `${arm}:\n${this.#straight()}\njmp ${end}`).join('\n');
    return `and eax, 3\njmp [${table} + ${index}]\n${table}: ${entry} ${arms.join()}\n${bodies}\n${end}:`;
  }

  #saved(): string {
    const push = this.random.pick([`push ${this.#register()}`, 'pushf', 'push -3', `push [${PLACE.counters}]`]);
    const pop = push === 'pushf' && this.random.oneIn(2) ? 'popf' : `pop ${this.#register()}`;
    return `${push}\n${this.#block()}\n${pop}`;
  }

  #frame(): string {
    const [bp, sp] = [5, 4].map((number) => this.#instructions.name(number));
    return `push ${bp}\nmov ${bp}, ${sp}\nsub ${sp}, 32\nmov [${bp} - 8], ${this.#register()}\nleave`;
  }

  /** Writes self-modifying code. It changes an immediate or an opcode, either just ahead or at an earlier place. */
  #patch(): string {
    const { random } = this;
    const place = this.#label();
    this.#patchable.push(place);
    const target =
      (random.oneIn(2) ? place : random.pick(this.#patchable)) +
      (random.oneIn(2) ? '' : ` + ${PLACE.codeAlias - PLACE.code}`);
    // The patched instruction starts as ADD EAX, imm32. Bits 3 to 5 of its opcode select the operation.
    const write = random.pick([
      `inc byte ptr [${target} + 1]`,
      `mov [${target} + 1], ${this.#register(32)}`,
      `xor byte ptr [${target}], ${8 * random.between(1, 7)}`,
      `lea edi, [${target} + 1]\nmov ecx, 4\nrep stosb`,
    ]);
    return `${write}\n${random.oneIn(2) ? this.#straight() : ''}\n${place}: .byte 5\n.long ${random.next()}`;
  }

  #string(): string {
    const { random } = this;
    const [source, destination] = [0, 1].map(() => PLACE.data + this.#instructions.dataOffset());
    const operation = random.pick([
      'rep movs',
      'rep stos',
      'repe cmps',
      'repne scas',
      'rep lods',
      'movs',
      'stos',
      'lods',
    ]);
    const suffix = random.pick(this.bits === 64 ? ['b', 'w', 'd', 'q'] : ['b', 'w', 'd']);
    const count = random.oneIn(10) ? random.below(1200) : random.below(12);
    const direction = random.oneIn(4) ? 'std' : 'cld';
    return `mov esi, ${source}\nmov edi, ${destination}\nmov ecx, ${count}\n${direction}\n${operation}${suffix}\ncld`;
  }

  #service(): string {
    return `mov eax, ${this.random.below(256)}\nint ${SERVICE_VECTOR}`;
  }

  /** Returns instructions that read the time, let interrupts in, or raise an exception. */
  #outside(): string {
    const shielded = `cli\n${this.#straight()}\nsti\n${this.#straight()}`;
    return this.random.pick(['rdtsc', 'in al, 0x40', 'out 0x41, al', 'pause', 'int3', 'ud2', shielded]);
  }
}
