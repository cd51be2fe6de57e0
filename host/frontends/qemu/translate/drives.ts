/** Attaches images to devices, either by a drive's own `if=` or by a `-device` that names the drive. */
import { InputError } from '../../../../common/input-error.js';
import type { DeviceDescription } from '../../../../devices/description.js';
import { Properties } from '../line/properties.js';
import type { Draft } from './draft.js';
import { type Image, readImages } from './images.js';

/** The unit of QEMU's CD drive: the master of the second IDE channel, or the third AHCI port. */
const CD_UNIT = 2;
const UNITS: Record<string, number> = { 'piix-ide': 4, 'ich9-ahci': 6, 'virtio-scsi': 256 };
const BOOT_LETTERS: Record<string, string> = { a: 'floppy', b: 'floppy', c: 'disk', d: 'cdrom' };
/**
 * We ignore these properties of a drive's device. Those in `DEVICE_TUNING` tune I/O, and are ignored silently. Those in
 * `DEVICE_IDENTITY` change how the drive identifies itself, and get a warning.
 */
const DEVICE_TUNING = 'write-cache share-rw werror rerror discard_granularity min_io_size opt_io_size';
const DEVICE_IDENTITY = 'cyls heads secs model ver vendor product wwn device_id rotation_rate removable';

type Media = 'disk' | 'cdrom' | 'floppy';

export class Drives {
  readonly #images: Image[];
  /** The controllers, by the name that the command line uses for their buses. */
  readonly #controllers = new Map<string, DeviceDescription>();
  readonly #media = new Map<string, Media>();

  constructor(private readonly draft: Draft) {
    this.#images = readImages(draft);
    const own = draft.devices.find(({ type }) => Object.hasOwn(UNITS, type));
    if (own) this.addController('ide', own);
    const unsupported = this.#on('scsi', 'sd', 'mtd')[0];
    if (unsupported) {
      const advice = 'Use if=ide, if=virtio, or if=none with -device virtio-scsi-pci and -device scsi-hd.';
      throw new InputError(`${unsupported.label}: if=${unsupported.interface} is not supported. ${advice}`);
    }
  }

  addController(name: string, controller: DeviceDescription): void {
    this.#controllers.set(name, controller);
  }

  /** Adds the drives on the board's own IDE or AHCI controller, and the floppies. */
  addBoardDrives(hasDefaultCd: boolean): void {
    const controller = this.#controllers.get('ide') as DeviceDescription;
    const placed = this.#byIndex('ide');
    for (const [unit, image] of placed) {
      this.#addUnit(new Properties(image.label, ''), controller, unit, image.isCd ? 'cdrom' : 'disk', image);
    }
    if (hasDefaultCd && !placed.has(CD_UNIT)) {
      this.#addUnit(new Properties('the CD drive', ''), controller, CD_UNIT, 'cdrom', undefined);
    }
    for (const [index, image] of this.#byIndex('floppy')) {
      if (index > 1) throw new InputError(`${image.label}: a machine has at most 2 floppy drives.`);
      if (image.path) this.draft.add({ type: 'floppy', id: this.#attach(new Properties('', ''), 'floppy', image).id });
    }
  }

  /**
   * The drives with `if=virtio`. QEMU creates their devices after the plain `-device` options and before the JSON ones.
   */
  get virtioImages(): Image[] {
    return this.#on('virtio');
  }

  /** The flash images: first the firmware's code, then the UEFI variables. */
  get flashImages(): Image[] {
    return [...this.#byIndex('pflash').values()].map((image) => Object.assign(image, { isUsed: true }));
  }

  /** Returns the image that the property `key` names, and marks it as used. */
  take(properties: Properties, key = 'drive'): Image | undefined {
    const name = properties.text(key);
    if (name === undefined) return undefined;
    const image = this.#images.find((each) => each.name === name) ?? properties.fail(`there is no drive "${name}".`);
    if (image.isUsed || image.interface !== 'none') properties.fail(`the drive "${name}" is in use. Give it if=none.`);
    image.isUsed = true;
    return image;
  }

  /**
   * Attaches a disk to a single-disk controller, such as virtio-blk or NVMe. Returns the disk's fields for the
   * controller's `DeviceDescription`.
   */
  singleDisk(properties: Properties, image = this.take(properties)): { id: string; serial?: string } {
    return this.#attach(properties, 'disk', image);
  }

  /** Implements `-device ide-hd` and `-device ide-cd`. An IDE bus has two units, and an AHCI bus has one. */
  addAtaDevice(properties: Properties, media: 'disk' | 'cdrom'): void {
    const { controller, bus } = this.#busOf(properties, ['piix-ide', 'ich9-ahci']);
    const perBus = controller.type === 'piix-ide' ? 2 : 1;
    const wanted = properties.integer('unit', perBus - 1);
    const fits = (unit: number): boolean =>
      (bus === undefined || Math.floor(unit / perBus) === bus) && (wanted === undefined || unit % perBus === wanted);
    this.#addUnit(properties, controller, this.#freeUnit(properties, controller, fits), media, this.take(properties));
  }

  addScsiDevice(properties: Properties, media: 'disk' | 'cdrom'): void {
    const { controller } = this.#busOf(properties, ['virtio-scsi']);
    const lun = properties.integer('lun');
    if (lun) this.draft.warn(`${properties.label}: the drive is LUN 0 of a target of its own.`);
    properties.integer('channel', 0);
    const target = properties.integer('scsi-id');
    const unit = this.#freeUnit(properties, controller, (each) => target === undefined || !!lun || each === target);
    this.#addUnit(properties, controller, unit, media, this.take(properties));
  }

  /** The boot order: first the drives that have a `bootindex`, and then the kinds of drive that `-boot` lists. */
  bootOrder(): string[] {
    const { draft } = this;
    const boot = draft.line.merged(['boot'], 'order');
    const [once = '', order = 'cad'] = [boot.text('once'), boot.text('order')];
    const isStrict = boot.flag('strict') && draft.bootIndexes.size > 0;
    // There is no boot menu, so its settings have no effect.
    boot.take('menu splash splash-time reboot-timeout');
    boot.finish();
    if (once && !draft.line.has('no-reboot'))
      draft.warn(`-boot once=${once} holds for every boot, not only the first.`);
    const letters = [...once, ...order];
    if (letters.some((letter) => !/[a-p]/.test(letter))) boot.fail('a boot order has the letters a, c, d and n.');
    if (letters[0] >= 'n' && !draft.line.has('bios', 'kernel') && this.#on('pflash').length === 0) {
      boot.fail('the built-in BIOS cannot boot from the network. Use -kernel, or U-Boot as -bios.');
    }
    const indexed = [...draft.bootIndexes].sort(([, a], [, b]) => a - b).map(([id]) => id);
    const kinds = isStrict ? [] : letters.map((letter) => BOOT_LETTERS[letter]);
    const present: string[] = [...this.#media.values()];
    return [...new Set([...indexed, ...kinds.filter((kind) => present.includes(kind))])];
  }

  warnOfUnused(): void {
    for (const { label, isUsed } of this.#images) if (!isUsed) this.draft.warn(`${label}: no device uses this drive.`);
  }

  #on(...interfaces: Image['interface'][]): Image[] {
    return this.#images.filter((image) => interfaces.includes(image.interface));
  }

  /**
   * The drives on one interface, sorted by index. A drive without an index takes the lowest index that earlier drives
   * left free.
   */
  #byIndex(kind: Image['interface']): Map<number, Image> {
    const placed = new Map<number, Image>();
    for (const image of this.#on(kind)) {
      let index = image.index ?? 0;
      while (image.index === undefined && placed.has(index)) index++;
      if (placed.has(index)) throw new InputError(`${image.label}: a drive with the index ${index} exists.`);
      placed.set(index, image);
    }
    return new Map([...placed].sort(([a], [b]) => a - b));
  }

  /**
   * Finds the controller that `bus=NAME.N` names. Without `bus`, returns the last controller whose type is in `types`.
   */
  #busOf(properties: Properties, types: string[]): { controller: DeviceDescription; bus?: number } {
    const given = properties.text('bus');
    const [, name, number] = /^(.*)\.(\d+)$/.exec(given ?? '') ?? [];
    const [, controller] =
      [...this.#controllers].findLast(([each, { type }]) => types.includes(type) && (!given || each === name)) ?? [];
    if (controller) return { controller, bus: given ? Number(number) : undefined };
    return properties.fail(
      given ? `there is no bus "${given}" for it.` : 'it needs -device virtio-scsi-pci before it.',
    );
  }

  #freeUnit(properties: Properties, { id, type }: DeviceDescription, fits: (unit: number) => boolean): number {
    const taken = this.draft.devices.filter(({ controller }) => controller === id).map(({ unit }) => unit);
    for (let unit = 0; unit < UNITS[type]; unit++) if (fits(unit) && !taken.includes(unit)) return unit;
    return properties.fail('its place on the controller is taken, or does not exist.');
  }

  #addUnit(properties: Properties, controller: DeviceDescription, unit: number, media: Media, image?: Image): void {
    if (unit >= UNITS[controller.type]) properties.fail(`the controller takes ${UNITS[controller.type]} drives.`);
    const type = controller.type === 'virtio-scsi' ? 'scsi-drive' : 'ata-drive';
    const isEmpty = media === 'cdrom' && !image?.path;
    if (image) image.isUsed = true;
    const drive = isEmpty ? { id: this.draft.newId('emptyCd'), isEmpty } : this.#attach(properties, media, image);
    if (isEmpty) properties.take('bootindex serial');
    this.draft.add({ type, ...drive, controller: controller.id, unit, media });
  }

  #attach(properties: Properties, media: Media, image?: Image): { id: string; serial?: string; readOnly?: true } {
    const { draft } = this;
    if (!image?.path) return properties.fail('the device needs a drive with a file.');
    for (const key of ['logical_block_size', 'physical_block_size']) {
      if ((properties.size(key) ?? 512) !== 512) properties.fail(`${key} can only be 512.`);
    }
    properties.take(DEVICE_TUNING);
    draft.ignore(properties, DEVICE_IDENTITY);
    const serial = properties.text('serial') ?? image.serial;
    if (serial && !/^[ -~]{0,36}$/.test(serial)) properties.fail('a serial number has at most 36 ASCII characters.');

    const id = draft.newId(media);
    const { path, format, name = id } = image;
    image.isUsed = true;
    this.#media.set(id, media);
    draft.backings.drives.push({ id, name, path, format, writeThrough: image.writeThrough && media !== 'cdrom' });
    const bootIndex = properties.text('bootindex') === '-1' ? undefined : properties.integer('bootindex');
    if (bootIndex !== undefined) draft.bootIndexes.set(id, bootIndex);
    return { id, serial, readOnly: image.readOnly || undefined };
  }
}
