/**
 * Every type of device, by the name that descriptions use. Types that the default machine lacks are imported on demand.
 */
import { debugConsole, debugExit, firmwarePort } from './debug-ports.js';
import type { DeviceType } from './device-type.js';
import { i8259, ioApic, localApic } from './interrupts/types.js';
import { i8042 } from './keyboard-controller.js';
import { genericPciHost } from './pci/host-bridge.js';
import { i8254 } from './pit.js';
import { acpiPower } from './power.js';
import { mc146818 } from './rtc.js';
import { uart16550 } from './serial/uart.js';
import { systemControl } from './system-control.js';
import { vgaText } from './vga.js';

export const DEVICE_TYPES: Record<string, DeviceType | (() => Promise<DeviceType>)> = {
  'acpi-power': acpiPower,
  'ata-drive': async () => (await import('./storage/ata/device.js')).ataDrive,
  'debug-exit': debugExit,
  debugcon: debugConsole,
  e1000: async () => (await import('./net/e1000/card.js')).e1000,
  'firmware-port': firmwarePort,
  'fw-cfg': async () => (await import('./fw-cfg.js')).fwCfg,
  'fw-cfg-file': async () => (await import('./fw-cfg.js')).fwCfgFile,
  hpet: async () => (await import('./hpet.js')).hpet,
  i440fx: async () => (await import('./chipset/north-bridge.js')).i440fx,
  floppy: async () => (await import('./storage/floppy.js')).floppy,
  i6300esb: async () => (await import('./watchdog.js')).i6300esb,
  i8042,
  i8254,
  i8259,
  ib700: async () => (await import('./watchdog.js')).ib700,
  'ich9-ahci': async () => (await import('./storage/ata/ahci.js')).ich9Ahci,
  'ich9-lpc': async () => (await import('./chipset/south-bridge.js')).ich9Lpc,
  'ich9-smbus': async () => (await import('./chipset/south-bridge.js')).ich9Smbus,
  'io-apic': ioApic,
  'local-apic': localApic,
  nvme: async () => (await import('./storage/nvme/controller.js')).nvme,
  'pc-testdev': async () => (await import('./test-devices.js')).pcTestdev,
  'pci-host': genericPciHost,
  'pci-testdev': async () => (await import('./test-devices.js')).pciTestdev,
  'piix-ide': async () => (await import('./storage/ata/ide.js')).piixIde,
  piix3: async () => (await import('./chipset/south-bridge.js')).piix3,
  'piix4-pm': async () => (await import('./chipset/south-bridge.js')).piix4Power,
  pvpanic: async () => (await import('./pvpanic.js')).pvpanic,
  'q35-mch': async () => (await import('./chipset/north-bridge.js')).q35Mch,
  rtc: mc146818,
  'scsi-drive': async () => (await import('./virtio/scsi.js')).scsiDrive,
  'smbios-field': async () => (await import('./smbios-field.js')).smbiosField,
  'system-control': systemControl,
  'tpm-tis': async () => (await import('./tpm/tis.js')).tpmTis,
  txt: async () => (await import('./txt/index.js')).intelTxt,
  uart: uart16550,
  vga: async () => (await import('./display/bochs.js')).bochsDisplay,
  'user-net': async () => (await import('./net/user/network.js')).userNetwork,
  'vga-text': vgaText,
  'virtio-9p': async () => (await import('./virtio/share.js')).virtio9p,
  'virtio-blk': async () => (await import('./virtio/block.js')).virtioBlk,
  'virtio-net': async () => (await import('./net/virtio-net.js')).virtioNet,
  'virtio-rng': async () => (await import('./virtio/rng.js')).virtioRng,
  'virtio-scsi': async () => (await import('./virtio/scsi.js')).virtioScsi,
  'virtio-serial': async () => (await import('./virtio/serial.js')).virtioSerial,
  'virtio-serial-port': async () => (await import('./virtio/serial.js')).virtioSerialPort,
};
