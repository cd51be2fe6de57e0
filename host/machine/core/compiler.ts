import type { CoreExports } from './exports.js';

/**
 * Support for compiling on other threads. A host can offer it if its V8 follows Wasm compilation hints, and if its
 * event loop runs between calls into the core.
 */
export interface BackgroundCompiling {
  /** Calls a function that creates a module, with V8's support for hints turned on. */
  withHints<T>(create: () => T): T;
  /** Whether one of the host's CPU cores is free for compiling just now. */
  hasSpareCore(): boolean;
}

/** Compiles the translator's modules. A module exports each region's function under the number of the region's slot. */
export class Compiler {
  /** The time spent compiling on the guest's thread. */
  milliseconds = 0;
  readonly #pending = new Map<number, Promise<WebAssembly.Module>>();
  #failure: { error: unknown } | undefined;

  constructor(
    private readonly core: CoreExports,
    private readonly memory: WebAssembly.Memory,
    private readonly background?: BackgroundCompiling,
  ) {}

  /**
   * Tells the translator whether one of the host's CPU cores is free. If one is, the translator translates code sooner.
   */
  followLoad(): void {
    if (this.background) this.core.setSpareCore(this.background.hasSpareCore());
  }

  compile(address: number, length: number): void {
    const started = performance.now();
    this.followLoad();
    this.#install(
      this.#withHints(() => new WebAssembly.Module(this.#bytes(address, length))),
      started,
    );
  }

  /**
   * Compiles a module with a single function on another thread. The function is installed from the event loop, and
   * therefore never while the core is executing.
   */
  compileInBackground(address: number, length: number, slot: number): void {
    const compiled = this.#withHints(() => WebAssembly.compile(this.#bytes(address, length)));
    this.#pending.set(slot, compiled);
    compiled
      .then((module) => {
        if (this.#pending.get(slot) !== compiled) return;
        this.#pending.delete(slot);
        this.#install(module, performance.now());
        this.core.openSlot(slot);
      })
      .catch((error: unknown) => {
        this.#failure ??= { error };
      });
  }

  release(slot: number): void {
    this.#pending.delete(slot);
    this.core.table.set(slot, null);
  }

  /** Rethrows an error from a background compilation, so that the caller of `run` can catch it. */
  throwIfFailed(): void {
    if (this.#failure) throw this.#failure.error;
  }

  #withHints<T>(create: () => T): T {
    return this.background ? this.background.withHints(create) : create();
  }

  #bytes(address: number, length: number): Uint8Array<ArrayBuffer> {
    return new Uint8Array(this.memory.buffer, address, length);
  }

  #install(module: WebAssembly.Module, started: number): void {
    const core = this.core as unknown as WebAssembly.ModuleImports;
    const { exports } = new WebAssembly.Instance(module, { env: { memory: this.memory }, core });
    for (const [slot, region] of Object.entries(exports)) this.core.table.set(Number(slot), region);
    this.milliseconds += performance.now() - started;
  }
}
