/** The setup header of the Linux/x86 boot protocol. Offsets count from the start of the image, or of boot_params. */
import { address64, ascii, type StructValues, struct, u8, u16, u32, u64 } from '../../common/struct.js';

/** The protocol version that we assign to an image that is too old to have the "HdrS" signature. */
export const OLD_PROTOCOL = 0;

export const SECTOR = 512;
export const PARAGRAPH = 16;

export const setupHeader = struct({
  setupSects: u8(0x1f1, { meaning: 'sectors of setup code after the boot sector; 0 means 4' }),
  rootFlags: u16(0x1f2, { meaning: 'if not 0, the root is mounted read-only' }),
  syssize: u32(0x1f4, { meaning: 'size of the protected-mode part, in 16-byte paragraphs' }),
  ramSize: u16(0x1f8, { meaning: 'obsolete' }),
  vidMode: u16(0x1fa, { meaning: 'video mode; the loader sets it from vga=' }),
  rootDev: u16(0x1fc, { meaning: 'default root device number' }),
  bootFlag: u16(0x1fe, { meaning: 'boot sector signature' }),
  jump: u16(0x200, { since: 0x200, meaning: 'a short jump over the header, which gives its length' }),
  header: ascii(0x202, 4, { since: 0x200, meaning: 'signature' }),
  version: u16(0x206, { since: 0x200, meaning: 'protocol version' }),
  realmodeSwtch: u32(0x208, { since: 0x200, meaning: 'loader hook, far-called before protected mode' }),
  startSysSeg: u16(0x20c, { since: 0x200, meaning: 'obsolete' }),
  kernelVersion: u16(0x20e, { since: 0x200, meaning: 'offset of the version string, less 0x200' }),
  typeOfLoader: u8(0x210, { since: 0x200, meaning: 'loader ID, set by the loader' }),
  loadflags: u8(0x211, { since: 0x200, meaning: 'load flags' }),
  setupMoveSize: u16(0x212, { since: 0x200, meaning: 'bytes that setup moves to 0x90000, before protocol 2.02' }),
  code32Start: u32(0x214, { since: 0x200, meaning: 'where setup jumps in protected mode' }),
  ramdiskImage: u32(0x218, { since: 0x200, meaning: 'initrd address, set by the loader' }),
  ramdiskSize: u32(0x21c, { since: 0x200, meaning: 'initrd size, set by the loader' }),
  bootsectKludge: u32(0x220, { since: 0x200, meaning: 'obsolete' }),
  heapEndPtr: u16(0x224, { since: 0x201, meaning: 'end of the setup heap less 0x200, set by the loader' }),
  extLoaderVer: u8(0x226, { since: 0x202, meaning: 'extended loader version' }),
  extLoaderType: u8(0x227, { since: 0x202, meaning: 'extended loader ID' }),
  cmdLinePtr: u32(0x228, { since: 0x202, meaning: 'command line address, set by the loader' }),
  initrdAddrMax: u32(0x22c, { since: 0x203, otherwise: 0x37ffffff, meaning: 'last address that the initrd may use' }),
  kernelAlignment: u32(0x230, { since: 0x205, meaning: 'alignment of a relocatable kernel' }),
  relocatableKernel: u8(0x234, { since: 0x205, meaning: 'if not 0, the kernel runs from any aligned address' }),
  minAlignment: u8(0x235, { since: 0x20a, meaning: 'least alignment, as a power of two' }),
  xloadflags: u16(0x236, { since: 0x20c, meaning: 'extended load flags' }),
  cmdlineSize: u32(0x238, { since: 0x206, otherwise: 255, meaning: 'longest command line, without its NUL' }),
  hardwareSubarch: u32(0x23c, { since: 0x207, meaning: 'paravirtual platform; 0 is a PC' }),
  hardwareSubarchData: u64(0x240, { since: 0x207, meaning: 'data of that platform' }),
  payloadOffset: u32(0x248, { since: 0x208, meaning: 'offset of the payload in the protected-mode part' }),
  payloadLength: u32(0x24c, { since: 0x208, meaning: 'size of the payload' }),
  setupData: u64(0x250, { since: 0x209, meaning: 'first node of the setup_data list' }),
  prefAddress: address64(0x258, { since: 0x20a, meaning: 'preferred address, and the lowest that it runs at' }),
  initSize: u32(0x260, { since: 0x20a, meaning: 'memory that it uses before it reads the memory map' }),
  handoverOffset: u32(0x264, { since: 0x20b, meaning: 'offset of the EFI handover entry' }),
  kernelInfoOffset: u32(0x268, { since: 0x20f, meaning: 'offset of kernel_info in the protected-mode part' }),
});

export type SetupHeader = StructValues<typeof setupHeader>;

export const LOADFLAGS = { LOADED_HIGH: 1, KASLR_FLAG: 2, QUIET_FLAG: 0x20, KEEP_SEGMENTS: 0x40, CAN_USE_HEAP: 0x80 };

export const XLOADFLAGS = {
  KERNEL_64: 1,
  CAN_BE_LOADED_ABOVE_4G: 2,
  EFI_HANDOVER_32: 4,
  EFI_HANDOVER_64: 8,
  EFI_KEXEC: 0x10,
  '5LEVEL': 0x20,
  '5LEVEL_ENABLED': 0x40,
  MEM_ENCRYPTION: 0x80,
};

/** The distance from startup_32 to startup_64, and from the 32-bit handover entry to the 64-bit one. */
export const ENTRY_64_OFFSET = 0x200;

export const BOOT_FLAG = 0xaa55;

/** The type_of_loader value for a boot loader that has no assigned ID, such as ours. */
export const UNDEFINED_LOADER = 0xff;

/** Before protocol 2.02, the kernel finds its command line through these two fields of the boot sector. */
export const oldCommandLine = struct({ magic: u16(0x20), offset: u16(0x22) });
export const OLD_COMMAND_LINE_MAGIC = 0xa33f;

export const kernelInfo = struct({
  header: ascii(0, 4, { meaning: 'signature' }),
  size: u32(4, { meaning: 'size of the fixed fields' }),
  sizeTotal: u32(8, { meaning: 'size with the variable data' }),
  setupTypeMax: u32(12, { meaning: 'highest setup_data type' }),
});

export type KernelInfo = StructValues<typeof kernelInfo>;

/** Formats a protocol version. For example, 0x020f becomes "2.15". */
export function protocolName(version: number): string {
  return version === OLD_PROTOCOL ? 'old' : `${version >> 8}.${String(version & 0xff).padStart(2, '0')}`;
}
