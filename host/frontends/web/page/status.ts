import { element } from './dom.js';
import type { Status } from './messages.js';

export type State = 'starting' | 'running' | 'pass' | 'fail' | 'timeout' | 'error';

const COUNT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });

/** The page's read-outs: the state, the counters and the verdict. */
export class StatusView {
  #last = { instructions: 0, time: performance.now() };

  constructor() {
    this.setState('starting');
    for (const id of ['speed', 'instructions', 'time']) element(id).textContent = '–';
    element('verdict').hidden = true;
  }

  setState(state: State, label: string = state): void {
    element('state').textContent = label;
    element('state').dataset.state = state;
    for (const id of ['stop', 'break']) element<HTMLButtonElement>(id).disabled = state !== 'running';
  }

  update({ instructions, guestSeconds }: Status): void {
    const time = performance.now();
    this.#showSpeed(instructions - this.#last.instructions, (time - this.#last.time) / 1000);
    this.#last = { instructions, time };
    element('instructions').textContent = COUNT.format(instructions).replace('B', 'G');
    element('time').textContent = `${guestSeconds.toFixed(1)} s`;
  }

  end(state: State, label: string, report: string): void {
    this.setState(state, label);
    element('speed').textContent = '–';
    element('verdict').textContent = report.trimEnd();
    element('verdict').dataset.state = state;
    element('verdict').hidden = false;
  }

  #showSpeed(instructions: number, seconds: number): void {
    const mips = instructions / seconds / 1e6;
    element('speed').textContent = `${mips.toFixed(mips < 10 ? 1 : 0)} MIPS`;
  }
}
