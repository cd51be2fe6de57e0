/**
 * An observer watches a run, and writes a file when the run ends, whatever the verdict. `--coverage` and `--profile`
 * are observers.
 */
import type { NamedBytes } from '../../../bios/firmware.js';
import type { Core } from '../../machine/core/core.js';
import type { Settings } from '../../options/settings.js';

export interface Observer {
  /** Called before the first instruction. */
  attach(core: Core): void;
  /** Called when the run has ended. Returns the path and the content of the file to write. */
  finish(): Promise<[string, Uint8Array | string | Uint8Array[]]>;
}

type Warn = (line: string) => void;

async function coverageObserver(path: string, symbols: NamedBytes[], warn: Warn): Promise<Observer> {
  const coverage = new (await import('../../tools/coverage/coverage.js')).Coverage(symbols);
  return {
    attach: (core) => coverage.attach(core),
    finish: async () => [path, await coverage.finish(warn)],
  };
}

async function profileObserver(path: string, symbols: NamedBytes[], warn: Warn, interval?: number): Promise<Observer> {
  const { Profile } = await import('../../tools/profile/profile.js');
  const { flameGraph } = await import('../../tools/profile/flame-graph.js');
  let profile: InstanceType<typeof Profile>;
  return {
    attach(core) {
      profile = new Profile(core, symbols, interval);
    },
    async finish() {
      const tree = profile.finish(warn);
      return [path, /\.html?$/i.test(path) ? flameGraph(tree.root) : tree.folded()];
    },
  };
}

export async function openObservers(settings: Settings, symbols: NamedBytes[] = []): Promise<Observer[]> {
  const { coverage, profile, profileInterval, onMessage = () => {} } = settings;
  const observers: Observer[] = [];
  if (coverage) observers.push(await coverageObserver(coverage, symbols, onMessage));
  if (profile) observers.push(await profileObserver(profile, symbols, onMessage, profileInterval));
  return observers;
}
