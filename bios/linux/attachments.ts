/** Places a kernel's initrd and setup_data at the top of memory. */
import { hasMagic } from '../../common/bytes.js';
import { InputError } from '../../common/input-error.js';
import { hex } from '../../common/numbers.js';
import { struct, u32, u64 } from '../../common/struct.js';
import type { BootRequest, NamedBytes } from '../firmware.js';
import { initrdParts } from '../initrd.js';
import { BELOW_4_GIB, type Ceiling, type Placement } from '../load/placement.js';
import { totalLength } from '../load/plan.js';
import { memoryLimit } from './command-line.js';
import type { SetupHeader } from './header.js';
import { type LinuxImage, requireProtocol } from './image.js';

type Recipient = Pick<LinuxImage, 'file' | 'version' | 'header' | 'info'>;

const setupDataNode = struct({ next: u64(0), type: u32(8), length: u32(12) });
const SETUP_DTB = 2;

function lowest(...ceilings: Ceiling[]): Ceiling {
  return ceilings.reduce((low, ceiling) => (ceiling.address < low.address ? ceiling : low));
}

/** Places the initrd and the setup_data nodes, and returns the header fields that point at them. */
export function placeAttachments(placement: Placement, image: Recipient, request: BootRequest): Partial<SetupHeader> {
  const memory = lowest(BELOW_4_GIB, { address: memoryLimit(request.commandLine), reason: 'where mem= ends memory' });
  return {
    ...placeInitrd(placement, image, request.initrds, memory),
    setupData: placeSetupData(placement, image, request, memory),
  };
}

function placeInitrd(
  placement: Placement,
  image: Recipient,
  initrds: readonly NamedBytes[],
  memory: Ceiling,
): Partial<SetupHeader> {
  const parts = initrdParts(initrds);
  const ramdiskSize = totalLength(parts);
  if (ramdiskSize === 0) return { ramdiskImage: 0, ramdiskSize };
  requireProtocol(image, 0x200, 'an initrd');
  const ceiling = lowest(memory, { address: image.header.initrdAddrMax + 1, reason: 'its initrd_addr_max' });
  return { ramdiskImage: placement.putHigh('initrd', parts, ceiling), ramdiskSize };
}

/**
 * Places the setup_data nodes as a linked list, and returns the address of the first. The nodes are in the order in
 * which the user gave them. If the image's header already points at a list, the last node links to that list.
 */
function placeSetupData(
  placement: Placement,
  image: Recipient,
  request: BootRequest,
  memory: Ceiling,
): bigint | undefined {
  const { dtb, setupData = [] } = request;
  if (dtb && !hasMagic(dtb.bytes, 0, '\xd0\x0d\xfe\xed')) {
    throw new InputError(`${dtb.name} is not a device tree blob. Compile a source with dtc -O dtb.`);
  }
  const nodes = dtb ? [...setupData, { type: SETUP_DTB, file: dtb }] : setupData;
  if (nodes.length === 0) return undefined;
  requireProtocol(image, 0x209, 'setup_data');

  const highestType = image.info?.setupTypeMax ?? 0xffffffff;
  return nodes.reduceRight((next, { type, file }) => {
    if (type > highestType) {
      throw new InputError(
        `${image.file.name} takes setup_data types up to ${hex(highestType)}, and ${file.name} has ${hex(type)}.`,
      );
    }
    const node = setupDataNode.encode({ next, type, length: file.bytes.length });
    return BigInt(placement.putHigh(`setup_data of type ${type}`, [node, file.bytes], memory));
  }, image.header.setupData);
}
