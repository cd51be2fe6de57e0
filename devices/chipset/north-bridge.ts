/** The host bridges of QEMU's two boards: the 440FX's PMC (Intel 82441FX) and the Q35's MCH (Intel 82Q35). */
import { InputError } from '../../common/input-error.js';
import { alignDown, MIB } from '../../common/numbers.js';
import { ROM_END } from '../../common/physical-map.js';
import type { Board } from '../board.js';
import { offsetInWindow } from '../bus.js';
import { deviceType, pciSlot, portNumber } from '../device-type.js';
import type { MemoryTarget } from '../memory-map.js';
import { type ConfigRegister, type ConfigSpace, scratchRegisters } from '../pci/config-space.js';
import type { PciFunction } from '../pci/function.js';
import { PciHostBridge } from '../pci/host-bridge.js';
import { plugPci } from '../pci/plug.js';
import { mapFirmwareChips } from './firmware-chips.js';
import { PirqRouter } from './pirq.js';
import { PAM_REGISTERS, ShadowRam, shadowedRegisters } from './shadow-ram.js';

const INTEL = 0x8086;
const HOST_BRIDGE_CLASS = 0x060000;
/**
 * The reset value of the SMRAM register, whose read-only C_BASE_SEG field is 2. System management mode is not emulated,
 * so the register has no effect.
 */
const SMRAM_DEFAULT = 0x02;

interface Model {
  device: number;
  revision: number;
  /** The offset of the first PAM register. */
  pam: number;
  registers: ConfigRegister[];
  configChanged?(config: ConfigSpace): void;
}

const properties = { slot: pciSlot, port: portNumber };

function buildNorthBridge(
  board: Board,
  place: { id: string; slot: number; port: number },
  model: Model,
): { bridge: PciHostBridge; pci: PciFunction } {
  const { pirq } = board.layout.pci;
  if (!pirq) throw new InputError(`${place.id} is a part of another board.`);
  const bridge = board.add(place.id, new PciHostBridge(board.add('pirq', new PirqRouter(board, pirq))));
  bridge.mapPorts(board, place.port);

  const { stockFirmware, romSize = 0 } = board.config;
  // Our own BIOS has no ROM chip, and is kept in a write-protected part of RAM. So reads of the BIOS go to RAM even
  // while shadow RAM is off.
  const ownRom = (address: number): MemoryTarget => (address >= ROM_END - romSize ? { ram: address } : 'mmio');
  const shadow = new ShadowRam(board.wiring.memoryMap, stockFirmware ? mapFirmwareChips(board, stockFirmware) : ownRom);
  shadow.follow(new Uint8Array(PAM_REGISTERS));
  const pci = plugPci(board, place, {
    vendor: INTEL,
    device: model.device,
    classCode: HOST_BRIDGE_CLASS,
    revision: model.revision,
    registers: [...scratchRegisters(), ...model.registers],
    configChanged(config) {
      shadow.follow(config.bytes.subarray(model.pam, model.pam + PAM_REGISTERS));
      model.configChanged?.(config);
    },
  });
  board.addFirmwareStep(() => {
    for (const [index, value] of shadowedRegisters(romSize).entries()) pci.writeConfig(model.pam + index, value, 1);
  });
  return { bridge, pci };
}

export const i440fx = deviceType({
  properties,
  build(board, place) {
    const registers = [
      // As in QEMU, this register gives the amount of RAM in units of 8 MiB. coreboot reads it.
      { offset: 0x57, size: 1, value: Math.min(board.config.hardware.description.memory / (8 * MIB), 0xff) },
      { offset: 0x72, size: 1, value: SMRAM_DEFAULT, writable: 0xff },
    ];
    buildNorthBridge(board, place, { device: 0x1237, revision: 2, pam: 0x59, registers });
  },
});

/** The register that places the memory-mapped configuration space (ECAM). */
const PCIEXBAR = 0x60;
const PCIEXBAR_DEFAULT = 0xb000_0000;
const PCIEXBAR_ENABLED = 1;
/** The size for each value of the register's length field. The fourth value is reserved. */
const ECAM_SIZES = [256 * MIB, 128 * MIB, 64 * MIB];

export const q35Mch = deviceType({
  properties,
  build(board, place) {
    const { programmed } = board;
    const { bridge, pci } = buildNorthBridge(board, place, {
      device: 0x29c0,
      revision: 0,
      pam: 0x90,
      registers: [
        { offset: PCIEXBAR, size: 4, value: PCIEXBAR_DEFAULT, writable: 0xfc00_0007 },
        { offset: PCIEXBAR + 4, size: 4, writable: 0xf },
        { offset: 0x9d, size: 2, value: 0x3800 | SMRAM_DEFAULT, writable: 0x8778 },
      ],
      configChanged(config) {
        const flags = config.bytes[PCIEXBAR];
        const size = flags & PCIEXBAR_ENABLED ? ECAM_SIZES.at((flags >> 1) & 3) : undefined;
        programmed.ecam = size ? { address: alignDown(config.get(PCIEXBAR, 8), size), size } : undefined;
      },
    });
    board.mmio.attach({
      ...bridge.ecam,
      decode: (address) =>
        programmed.ecam ? offsetInWindow(address, programmed.ecam.address, programmed.ecam.size) : -1,
    });
    const address = board.layout.pci.ecam?.address ?? PCIEXBAR_DEFAULT;
    board.addFirmwareStep(() => pci.writeConfig(PCIEXBAR, address + PCIEXBAR_ENABLED, 4));
  },
});
