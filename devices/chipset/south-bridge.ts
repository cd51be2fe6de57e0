/** The ISA bridges and power management of QEMU's two boards: the PIIX3 with the PIIX4's PM function, and the ICH9. */
import type { Board } from '../board.js';
import { offsetInWindow, type Registers } from '../bus.js';
import { deviceType } from '../device-type.js';
import { COMMAND, type ConfigRegister, type ConfigSpace, HEADER, scratchRegisters } from '../pci/config-space.js';
import type { PciFunction } from '../pci/function.js';
import { type PciPlace, pciAddress, plugPci } from '../pci/plug.js';
import { PowerManagement } from '../power.js';
import { PirqRouter, ROUTE_DISABLED } from './pirq.js';
import { SMBUS_PORTS, Smbus } from './smbus.js';

const INTEL = 0x8086;
const ISA_BRIDGE_CLASS = 0x060100;
/**
 * The offset, in both chips, of the register that holds the base of the power management ports. The register's lowest
 * bit always reads as 1.
 */
const PM_BASE = 0x40;
/** Where SeaBIOS puts the SMBus controller's ports. */
const SMBUS_PORT = 0x700;

function byte(offset: number, value: number): ConfigRegister {
  return { offset, size: 1, value, writable: 0xff };
}

/** An ISA bridge, whose configuration space holds the routing registers of the PIRQ lines. */
function plugIsaBridge(
  board: Board,
  place: PciPlace,
  model: { device: number; revision: number; registers: ConfigRegister[]; configChanged?(config: ConfigSpace): void },
): PciFunction {
  const router = board.need(PirqRouter, place.id);
  const { registers: offsets = [], irqs = [] } = board.layout.pci.pirq ?? {};
  const pci = plugPci(board, place, {
    ...model,
    vendor: INTEL,
    classCode: ISA_BRIDGE_CLASS,
    registers: [...scratchRegisters(), ...offsets.map((offset) => byte(offset, ROUTE_DISABLED)), ...model.registers],
    configChanged(config) {
      for (const [pirq, offset] of offsets.entries()) router.setRoute(pirq, config.bytes[offset]);
      model.configChanged?.(config);
    },
  });
  board.addFirmwareStep(() => {
    for (const [pirq, offset] of offsets.entries()) pci.writeConfig(offset, irqs[pirq], 1);
  });
  return pci;
}

/** Maps ports whose base the guest can move. */
function attachPorts(board: Board, base: () => number | undefined, count: number, registers: Registers): void {
  board.ports.attach({
    decode(port) {
      const start = base();
      return start ? offsetInWindow(port, start, count) : -1;
    },
    read: (offset, size) => registers.read(offset, size),
    write: (offset, value, size) => registers.write(offset, value, size),
  });
}

/**
 * Adds the block of `count` power management ports, which starts with ACPI's fixed registers. The remaining ports
 * ignore writes, and read as their entry in `others` (indexed by offset) or as 0.
 */
function addPowerManagement(board: Board, count: number, others: Record<number, number> = {}): void {
  const { clock, layout, wiring } = board;
  const sci = board.sharedIrq(layout.power.sciIrq);
  const power = board.add('power', new PowerManagement(clock, sci, layout.power, () => wiring.powerOff()));
  attachPorts(board, () => board.programmed.powerPort, count, {
    read: (offset, size) => (offset < PowerManagement.PORTS ? power.read(offset, size) : (others[offset] ?? 0)),
    write: (offset, value, size) => power.write(offset, value, size),
  });
  // Any input that is sent to the id `power` presses the power button. `inputWakesCpu` is false so that a halted CPU
  // does not count as waiting for the button, which is pressed only rarely and at the user's request.
  board.inputs.set('power', { receive: () => power.pressButton(), inputWakesCpu: false });
}

export const piix3 = deviceType({
  properties: pciAddress,
  build(board, place) {
    const always = COMMAND.io | COMMAND.memory | COMMAND.busMaster;
    const registers = [
      { offset: HEADER.command, size: 2, value: always, writable: COMMAND.serr },
      { offset: HEADER.status, size: 2, value: MEDIUM_DEVSEL },
      ...PIIX3_DEFAULTS.map(([offset, value]) => byte(offset, value)),
    ];
    plugIsaBridge(board, place, { device: 0x7000, revision: 0, registers });
  },
});

const MEDIUM_DEVSEL = 0x0200;
const FAST_BACK_TO_BACK = 0x0080;
/** Offsets and reset values of registers that only store what is written: bus timing, chip selects and so on. */
const PIIX3_DEFAULTS = [
  [0x4c, 0x4d],
  [0x4e, 0x03],
  [0x69, 0x02],
  [0x70, 0x80],
  [0x76, 0x0c],
  [0x77, 0x0c],
  [0x78, 0x02],
  [0xa0, 0x08],
  [0xa8, 0x0f],
];

const PIIX4 = { pmPorts: 0x40, deviceActivityB: 0x58, pmEnable: 0x80, smbusBase: 0x90, smbusEnable: 0xd2 };
/**
 * The APMC_EN bit. We set it at reset, as QEMU does with `smm=off`. SeaBIOS takes that to mean that system management
 * mode is already set up, and so does not try to set it up.
 */
const PIIX4_APMC_ENABLED = 1 << 25;

export const piix4Power = deviceType({
  properties: pciAddress,
  build(board, place) {
    const pci = plugPci(board, place, {
      vendor: INTEL,
      device: 0x7113,
      classCode: 0x068000,
      revision: 3,
      interruptPin: 1,
      registers: [
        ...scratchRegisters(),
        { offset: HEADER.status, size: 2, value: MEDIUM_DEVSEL | FAST_BACK_TO_BACK },
        { offset: PM_BASE, size: 4, value: 1, writable: 0xffc0 },
        { offset: PIIX4.deviceActivityB, size: 4, value: PIIX4_APMC_ENABLED, writable: -1 },
        { offset: PIIX4.smbusBase, size: 4, value: 1, writable: 0xfff0 },
        byte(PIIX4.smbusEnable, 0x09),
      ],
      configChanged(config) {
        board.programmed.powerPort = config.bytes[PIIX4.pmEnable] & 1 ? config.get(PM_BASE, 2) & ~1 : undefined;
      },
    });
    addPowerManagement(board, PIIX4.pmPorts);
    const { config } = pci;
    const smbusPort = (): number => (config.bytes[PIIX4.smbusEnable] & 1 ? config.get(PIIX4.smbusBase, 2) & ~1 : 0);
    attachPorts(board, smbusPort, 0x10, board.add('smbus', new Smbus()));
    board.addFirmwareStep(() => {
      const { eventPort, sciIrq } = board.layout.power;
      pci.writeConfig(HEADER.interruptLine, sciIrq, 1);
      pci.writeConfig(PM_BASE, eventPort, 4);
      pci.writeConfig(PIIX4.pmEnable, 1, 1);
      pci.writeConfig(PIIX4.smbusBase, SMBUS_PORT, 4);
    });
  },
});

const ICH9 = { pmPorts: 0x80, acpiControl: 0x44, acpiEnabled: 0x80, smiEnablePort: 0x30 };
/** The ICH9's equivalent of `PIIX4_APMC_ENABLED`. */
const ICH9_APMC_ENABLED = 1 << 5;

export const ich9Lpc = deviceType({
  properties: pciAddress,
  build(board, place) {
    const pci = plugIsaBridge(board, place, {
      device: 0x2918,
      revision: 2,
      registers: [{ offset: PM_BASE, size: 4, value: 1, writable: 0xff80 }],
      configChanged(config) {
        const isEnabled = config.bytes[ICH9.acpiControl] & ICH9.acpiEnabled;
        board.programmed.powerPort = isEnabled ? config.get(PM_BASE, 2) & ~1 : undefined;
      },
    });
    addPowerManagement(board, ICH9.pmPorts, { [ICH9.smiEnablePort]: ICH9_APMC_ENABLED });
    board.addFirmwareStep(() => {
      pci.writeConfig(PM_BASE, board.layout.power.eventPort, 4);
      pci.writeConfig(ICH9.acpiControl, ICH9.acpiEnabled, 1);
    });
  },
});

const ICH9_SMBUS = { hostConfig: 0x40, hostEnabled: 1 };

export const ich9Smbus = deviceType({
  properties: pciAddress,
  build(board, place) {
    const smbus = new Smbus((level) => pci.setInterrupt(level));
    const pci: PciFunction = plugPci(board, place, {
      vendor: INTEL,
      device: 0x2930,
      classCode: 0x0c0500,
      revision: 2,
      interruptPin: 1,
      bars: [{ index: 4, kind: 'io', size: SMBUS_PORTS, registers: smbus }],
      registers: scratchRegisters(),
    });
    board.add(place.id, smbus);
    board.addFirmwareStep(() => {
      pci.bars[0].assign(SMBUS_PORT);
      pci.writeConfig(ICH9_SMBUS.hostConfig, ICH9_SMBUS.hostEnabled, 1);
    });
  },
});
