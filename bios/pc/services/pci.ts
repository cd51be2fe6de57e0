/** The PCI BIOS (PCI BIOS Specification 2.1): INT 1Ah with AH = B1h, and the same functions for 32-bit callers. */
import { BIOS_ROM, BIOS_ROM_SIZE, PCI_BIOS_32_ENTRY } from '../../layout.js';
import { PCI, PciFunction, pciFunctions } from '../../pci.js';
import type { BiosCall, BiosFunction } from '../call.js';

const ERROR = { unsupported: 0x81, badVendor: 0x83, notFound: 0x86, badRegister: 0x87 } as const;
/** The ASCII strings "PCI " and "$PCI", as little-endian numbers. */
const [SIGNATURE, SERVICE_ID] = [0x20494350, 0x49435024];
const CONFIGURATION_MECHANISM_1 = 1;
const VERSION = 0x0210;

function find(call: BiosCall, matches: (it: PciFunction) => boolean): void {
  const found = pciFunctions(call.platform).filter(matches)[call.get('si')];
  if (found) call.succeed({ ah: 0, bx: found.address });
  else call.fail(ERROR.notFound);
}

function findDevice(call: BiosCall): void {
  const [vendor, device] = [call.get('dx'), call.get('cx')];
  if (vendor === 0xffff) call.fail(ERROR.badVendor);
  else find(call, (it) => it.is(vendor, device));
}

function findClass(call: BiosCall): void {
  const classCode = call.get('ecx') & 0xff_ffff;
  find(call, (it) => it.read(PCI.classCode, 4) >>> 8 === classCode);
}

function access(verb: 'read' | 'write', size: 1 | 2 | 4): BiosFunction {
  const operand = ({ 1: 'cl', 2: 'cx', 4: 'ecx' } as const)[size];
  const run = (call: BiosCall): void => {
    const [target, register] = [new PciFunction(call.platform, call.get('bx')), call.get('di')];
    if (register > 0xff || register % size !== 0) {
      call.fail(ERROR.badRegister);
      return;
    }
    if (verb === 'read') call.set({ [operand]: target.read(register, size) });
    else target.write(register, size, call.get(operand));
    call.succeed({ ah: 0 });
  };
  return { name: `${verb} PCI configuration`, run };
}

export const PCI_FUNCTIONS: Record<string, BiosFunction> = {
  B101h: {
    name: 'PCI BIOS present',
    run: (call) => call.succeed({ ah: 0, al: CONFIGURATION_MECHANISM_1, bx: VERSION, cl: 0, edx: SIGNATURE }),
  },
  B102h: { name: 'find PCI device', run: findDevice },
  B103h: { name: 'find PCI class', run: findClass },
  B108h: access('read', 1),
  B109h: access('read', 2),
  B10Ah: access('read', 4),
  B10Bh: access('write', 1),
  B10Ch: access('write', 2),
  B10Dh: access('write', 4),
  B1h: { name: 'unsupported', run: (call) => call.fail(ERROR.unsupported) },
};

const NO_SUCH_SERVICE = 0x80;

/** The BIOS32 Service Directory, which tells a 32-bit caller where the PCI BIOS is. */
export function findBios32Service(call: BiosCall): void {
  if (call.get('eax') !== SERVICE_ID) call.set({ al: NO_SUCH_SERVICE });
  else call.set({ al: 0, ebx: BIOS_ROM, ecx: BIOS_ROM_SIZE, edx: PCI_BIOS_32_ENTRY - BIOS_ROM });
}
