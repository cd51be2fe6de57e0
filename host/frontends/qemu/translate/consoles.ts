/** Adds everything that uses a character device: monitors, serial ports, debug consoles and virtio-serial ports. */
import { BOARDS } from '../../../../devices/boards/index.js';
import { type GivenOption, propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import { chardevFor, connect } from './chardevs.js';
import type { Draft } from './draft.js';

const UARTS = BOARDS.pc.devices().filter(({ type }) => type === 'uart');
const DEBUGCON_PORT = 0xe9;
/** As in QEMU, the ports of one virtio-serial device have the numbers 0 to 30. */
const LAST_PORT = 30;

const isNone = ({ value }: GivenOption): boolean => value === 'none';

/**
 * Adds the monitors and the serial ports of `-serial`, with QEMU's defaults for both. `hasOwnUart` is true if the
 * command line has `-device isa-serial`.
 */
export function addConsoles(draft: Draft, hasOwnUart: boolean): void {
  const { line } = draft;
  const onStdio = (value: string): GivenOption => ({ name: 'serial', value, label: '-nographic' });
  const serials = line.all('serial');
  const monitors = line.all('monitor', 'qmp', 'qmp-pretty', 'mon');
  const hasMonitor = monitors.length > 0 || line.all('serial', 'debugcon').some(({ value }) => /^mon:/.test(value));
  const needsMonitor = draft.hasDefaults && !hasMonitor;
  const needsSerial = draft.hasDefaults && serials.length === 0 && !hasOwnUart;
  if (line.has('nographic') && needsSerial) serials.push(onStdio(needsMonitor ? 'mon:stdio' : 'stdio'));
  else if (line.has('nographic') && needsMonitor) monitors.push({ ...onStdio('stdio'), name: 'monitor' });
  else if (needsSerial) addUart(draft, new Properties('-serial', ''));

  for (const option of monitors) if (!isNone(option)) addMonitor(draft, option);
  for (const [index, option] of serials.entries()) {
    if (!isNone(option)) addUart(draft, new Properties(option.label, `index=${index}`), chardevFor(draft, option));
  }
  for (const { value, label } of line.all('parallel')) {
    if (value !== 'none' && value !== 'null') draft.warn(`${label} is ignored. There is no parallel port.`);
  }
}

function addMonitor(draft: Draft, option: GivenOption): void {
  const { name, label } = option;
  if (name !== 'mon') {
    const kind = name === 'monitor' ? 'monitor' : 'qmp';
    connect(draft, label, { kind, chardev: chardevFor(draft, option), isPretty: name === 'qmp-pretty' });
    return;
  }
  const properties = propertiesOf(option, 'chardev');
  const kind = properties.choice('mode', ['readline', 'control']) === 'control' ? 'qmp' : 'monitor';
  connect(draft, label, { kind, chardev: properties.required('chardev'), isPretty: properties.flag('pretty') });
  properties.take('id');
  properties.finish();
}

export function addUart(draft: Draft, properties: Properties, chardev = properties.text('chardev')): void {
  const taken = draft.devices.filter(({ type }) => type === 'uart').map(({ index }) => Number(index));
  const index = properties.integer('index') ?? Math.max(-1, ...taken) + 1;
  if (index >= UARTS.length) properties.fail(`a machine has at most ${UARTS.length} serial ports.`);
  if (taken.includes(index)) properties.fail(`the serial port ${index} is in use.`);
  const { port, irq } = UARTS[index];
  const place = { port: properties.integer('iobase', 0xfff8) ?? port, irq: properties.integer('irq', 15) ?? irq };
  const { id } = draft.add({ ...UARTS[index], ...place });
  if (chardev !== undefined) connect(draft, properties.label, { kind: 'uart', id, index, chardev });
}

export function addDebugcon(draft: Draft, properties: Properties): void {
  const port = properties.integer('iobase', 0xffff) ?? DEBUGCON_PORT;
  const { id } = draft.add({ type: 'debugcon', id: draft.newId('debugcon'), port, hasPeer: true });
  connect(draft, properties.label, { kind: 'debugcon', id, chardev: properties.required('chardev') });
}

/** Adds a port to the virtio-serial device whose id is `controller`. Port number 0 is reserved for a console. */
export function addVirtioPort(draft: Draft, properties: Properties, controller: string, isConsole: boolean): void {
  const taken = draft.devices.filter((device) => device.controller === controller).map(({ number }) => number);
  let free = isConsole ? 0 : 1;
  while (taken.includes(free)) free++;
  const number = properties.integer('nr', LAST_PORT) ?? free;
  if (taken.includes(number) || number > LAST_PORT) properties.fail(`the port number ${number} is not free.`);
  const id = draft.newId('port');
  draft.add({ type: 'virtio-serial-port', id, controller, number, name: properties.text('name'), isConsole });
  const chardev = properties.text('chardev');
  if (chardev !== undefined) connect(draft, properties.label, { kind: 'virtio-port', id, chardev });
}
