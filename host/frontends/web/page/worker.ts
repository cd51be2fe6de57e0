/** Runs one machine for the page. A restart creates a new worker, which frees the previous machine's memory. */
import { render } from '../../../../devices/display/render.js';
import { boot, formatResult, type Vm } from '../index.js';
import type { FromWorker, ToWorker } from './messages.js';

const STATUS_MILLISECONDS = 250;
/** The guest is paused while the page has this many output messages that it has not drawn yet. */
const MOST_UNDRAWN = 16;

let machine: Promise<Vm> | undefined;
let stopped = false;
let undrawn = 0;
let waitingForRoom: (() => void)[] = [];

function tell(message: FromWorker): void {
  postMessage(message);
}

function onOutput(bytes: Uint8Array): Promise<void> | undefined {
  tell({ kind: 'output', bytes: bytes.slice() });
  return ++undrawn < MOST_UNDRAWN ? undefined : new Promise((resolve) => waitingForRoom.push(resolve));
}

function tellDisplay(vm: Vm): void {
  // `vm.stop()` has freed the machine, so there is no display left to read.
  if (stopped) return;
  const screen = vm.textScreen();
  tell({ kind: 'display', screen, picture: screen.rows === 0 ? render(vm.scanout()) : undefined });
}

async function follow(vm: Vm): Promise<void> {
  const tellStatus = (): void => {
    if (stopped) return;
    const { instructions, guestSeconds } = vm;
    tell({ kind: 'status', status: { instructions, guestSeconds } });
  };
  const timer = setInterval(tellStatus, STATUS_MILLISECONDS);
  const result = await vm.wait().finally(() => clearInterval(timer));
  tellStatus();
  tell({ kind: 'ended', result, report: formatResult(result) });
}

async function handle(message: ToWorker): Promise<void> {
  if (message.kind === 'boot') {
    machine = boot({ ...message.options, core: '/core.wasm', clock: 'real', timeout: 0, onOutput });
    return follow(await machine);
  }
  if (message.kind === 'drawn') {
    undrawn--;
    for (const resume of waitingForRoom) resume();
    waitingForRoom = [];
    return;
  }
  const vm = await machine;
  if (vm && message.kind === 'look') return tellDisplay(vm);
  if (!vm || vm.result) return;
  if (message.kind === 'input') vm.type(message.bytes, message.port);
  else if (message.kind === 'break') vm.sendBreak();
  else if (message.kind === 'key') vm.moveKey(message.code, message.isDown);
  else if (message.kind === 'stop') {
    tellDisplay(vm);
    stopped = true;
    await vm.stop();
  }
}

addEventListener('message', ({ data }: MessageEvent<ToWorker>) => {
  handle(data).catch((error: Error) => tell({ kind: 'error', message: error.message }));
});
