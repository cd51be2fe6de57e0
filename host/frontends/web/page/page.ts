import { FitAddon } from '@xterm/addon-fit';
import { Terminal } from '@xterm/xterm';
import { utf8 } from '../../../../common/bytes.js';
import { SIZE_PORT, sizeMessage } from '../../terminal/size.js';
import { DisplayView } from './display.js';
import { element } from './dom.js';
import { GuestForm } from './form.js';
import type { FromWorker, ServedGuest, ToWorker } from './messages.js';
import { StatusView } from './status.js';

const style = getComputedStyle(document.documentElement);
const terminal = new Terminal({
  fontFamily: style.getPropertyValue('--mono'),
  fontSize: 14,
  // With a line height of 1, the underscore of some fonts is clipped at the bottom of the row.
  lineHeight: 1.15,
  scrollback: 10_000,
  cursorBlink: true,
  theme: { background: style.getPropertyValue('--screen'), foreground: style.getPropertyValue('--text') },
});
const fit = new FitAddon();
const form = new GuestForm((await (await fetch('/guest.json')).json()) as ServedGuest, restart);
const display = new DisplayView(tell);

let worker: Worker | undefined;
let sendsSize = false;

function tell(message: ToWorker): void {
  worker?.postMessage(message);
}

function sendSize(): void {
  if (sendsSize) tell({ kind: 'input', bytes: sizeMessage(terminal.rows, terminal.cols), port: SIZE_PORT });
}

function hear(message: FromWorker, from: Worker, view: StatusView): void {
  switch (message.kind) {
    case 'output':
      terminal.write(message.bytes, () => from.postMessage({ kind: 'drawn' } satisfies ToWorker));
      break;
    case 'status':
      view.update(message.status);
      break;
    case 'display':
      display.draw(message);
      break;
    case 'ended':
      view.end(message.result.verdict, `${message.result.verdict}: ${message.result.reason}`, message.report);
      break;
    case 'error':
      view.end('error', 'error', message.message);
  }
}

async function restart(): Promise<void> {
  worker?.terminate();
  const started = new Worker('/worker.js', { type: 'module' });
  const view = new StatusView();
  worker = started;
  started.addEventListener('message', ({ data }: MessageEvent<FromWorker>) => hear(data, started, view));
  started.addEventListener('error', (event) => view.end('error', 'error', event.message || 'The worker did not load.'));
  // Reset the terminal with an escape sequence, which is queued behind any output that the previous guest has left.
  terminal.write('\x1bc');
  try {
    const options = await form.options();
    if (worker !== started) return;
    tell({ kind: 'boot', options });
    view.setState('running');
    sendsSize = form.sendsSize;
    sendSize();
    display.restart();
    focusPanel();
  } catch (error) {
    if (worker === started) view.end('error', 'error', (error as Error).message);
  }
}

function showTab(shown: 'serial' | 'vga'): void {
  for (const name of ['serial', 'vga']) {
    element(`${name}-tab`).ariaSelected = String(name === shown);
    element(`${name}-panel`).classList.toggle('shown', name === shown);
  }
  display.requestFrame();
  focusPanel();
}

function focusPanel(): void {
  if (element('vga-panel').classList.contains('shown')) element('vga-panel').focus();
  else terminal.focus();
}

terminal.loadAddon(fit);
terminal.open(element('terminal'));
terminal.onData((text) => tell({ kind: 'input', bytes: utf8(text), port: 0 }));
terminal.onBinary((text) => tell({ kind: 'input', bytes: Uint8Array.from(text, (it) => it.charCodeAt(0)), port: 0 }));
terminal.onResize(sendSize);
new ResizeObserver(() => fit.fit()).observe(element('terminal'));
fit.fit();

element('stop').addEventListener('click', () => tell({ kind: 'stop' }));
element('break').addEventListener('click', () => {
  tell({ kind: 'break' });
  showTab('serial');
});
element('serial-tab').addEventListener('click', () => showTab('serial'));
element('vga-tab').addEventListener('click', () => showTab('vga'));
await restart();
