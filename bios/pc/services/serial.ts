/** INT 14h, which accesses the UARTs through their ports. */
import type { BiosCall, BiosFunction, Service } from '../call.js';
import { readDataArea } from '../data-area.js';

const [DATA, DIVISOR_HIGH, LINE_CONTROL, LINE_STATUS, MODEM_STATUS] = [0, 1, 3, 5, 6];
const DIVISOR_LATCH = 0x80;
const FORMAT_BITS = 0x1f;
const DATA_READY = 0x01;
const LINE_ERRORS = 0x1e;
const TIMED_OUT = 0x80;
const BAUD_RATES = [110, 150, 300, 600, 1200, 2400, 4800, 9600];
const FASTEST_BAUD = 115_200;

interface Uart {
  read(register: number): number;
  write(register: number, value: number): void;
}

function onPort(name: string, run: (uart: Uart, call: BiosCall) => void): BiosFunction {
  return {
    name,
    run(call) {
      const { com1, com2 } = readDataArea(call.memory);
      const port = [com1, com2][call.get('dx')];
      if (!port) return call.set({ ah: TIMED_OUT });
      const read = (register: number): number => call.platform.readPort(port + register, 1);
      run({ read, write: (register, value) => call.platform.writePort(port + register, 1, value) }, call);
    },
  };
}

function status(uart: Uart, call: BiosCall): void {
  call.set({ ah: uart.read(LINE_STATUS), al: uart.read(MODEM_STATUS) });
}

function initialise(uart: Uart, call: BiosCall): void {
  const settings = call.get('al');
  const divisor = Math.round(FASTEST_BAUD / BAUD_RATES[settings >> 5]);
  uart.write(LINE_CONTROL, DIVISOR_LATCH);
  uart.write(DATA, divisor & 0xff);
  uart.write(DIVISOR_HIGH, divisor >> 8);
  uart.write(LINE_CONTROL, settings & FORMAT_BITS);
  status(uart, call);
}

function send(uart: Uart, call: BiosCall): void {
  uart.write(DATA, call.get('al'));
  call.set({ ah: uart.read(LINE_STATUS) & ~TIMED_OUT });
}

function receive(uart: Uart, call: BiosCall): void {
  const line = uart.read(LINE_STATUS);
  call.set(line & DATA_READY ? { al: uart.read(DATA), ah: line & LINE_ERRORS } : { ah: TIMED_OUT });
}

export const serial: Service = {
  functions: {
    '00h': onPort('initialise port', initialise),
    '01h': onPort('send', send),
    '02h': onPort('receive', receive),
    '03h': onPort('port status', status),
  },
};
