/** The images of `-drive`, `-blockdev` and their short forms, before they are given to devices. */
import { type GivenOption, propertiesOf } from '../line/line.js';
import { Properties } from '../line/properties.js';
import type { Draft } from './draft.js';
import type { DrivePlan } from './plan.js';

const INTERFACES = ['ide', 'virtio', 'pflash', 'floppy', 'none', 'scsi', 'sd', 'mtd'] as const;
/** These properties tune the host's I/O. They change nothing that a guest reads, so we ignore them. */
const TUNING = 'cache cache.* aio discard detect-zeroes copy-on-read locking auto-read-only force-share l2-cache-size';
const NESTED_TUNING = 'file.cache.* file.aio file.discard file.locking file.auto-read-only file.node-name';

const SHORT_FORMS: Record<string, string> = {
  hda: 'index=0',
  hdb: 'index=1',
  hdc: 'index=2',
  hdd: 'index=3',
  cdrom: 'index=2,media=cdrom',
  fda: 'index=0,if=floppy',
  fdb: 'index=1,if=floppy',
  pflash: 'if=pflash',
};

export interface Image extends Pick<DrivePlan, 'format' | 'writeThrough'> {
  label: string;
  /** The drive's `id` or `node-name`. */
  name?: string;
  /** The image's path. It is undefined for a drive with no medium. */
  path?: string;
  interface: (typeof INTERFACES)[number];
  /** The drive's index on that interface, if the command line gives one. */
  index?: number;
  isCd: boolean;
  readOnly: boolean;
  serial?: string;
  isUsed?: boolean;
}

export function readImages(draft: Draft): Image[] {
  const images: Image[] = [];
  for (const option of draft.line.all('blockdev', 'drive', ...Object.keys(SHORT_FORMS))) {
    const properties = listOf(option);
    const image = option.name === 'blockdev' ? readNode(draft, properties, images) : readDrive(draft, properties);
    properties.take(`${TUNING} ${NESTED_TUNING}`);
    draft.ignore(properties, 'werror rerror throttling.* bps* iops*');
    properties.finish();
    if (image.name && images.some(({ name }) => name === image.name)) properties.fail(`duplicate ID "${image.name}".`);
    images.push(image);
  }
  return images;
}

function listOf(option: GivenOption): Properties {
  if (!Object.hasOwn(SHORT_FORMS, option.name)) {
    return propertiesOf(option, option.name === 'blockdev' ? 'driver' : undefined);
  }
  return new Properties(option.label, `${SHORT_FORMS[option.name]},file=${option.value.replaceAll(',', ',,')}`);
}

function readDrive(draft: Draft, properties: Properties): Image {
  const kind = properties.choice('if', INTERFACES) ?? 'ide';
  const isCd = properties.choice('media', ['disk', 'cdrom']) === 'cdrom';
  const readOnly = (properties.flag('readonly') ?? properties.flag('read-only') ?? false) || isCd;
  const isSnapshot = properties.flag('snapshot') ?? draft.line.has('snapshot');
  const [bus, unit] = [properties.integer('bus'), properties.integer('unit')];
  const unitsPerBus = kind === 'ide' && draft.board === 'pc' ? 2 : 1;
  const place = (bus ?? unit) === undefined ? undefined : (bus ?? 0) * unitsPerBus + (unit ?? 0);
  properties.choice('file.driver', ['file', 'host_device']);
  const file = properties.text('file') || properties.text('file.filename');
  const format = formatOf(properties, properties.text('format') ?? properties.text('driver'));
  return {
    label: properties.label,
    name: properties.text('id') ?? properties.text('node-name'),
    interface: kind,
    index: properties.integer('index') ?? place,
    isCd,
    readOnly,
    serial: properties.text('serial'),
    format,
    writeThrough: !readOnly && !isSnapshot,
    ...(file && sourceOf(draft, properties, file)),
  };
}

function formatOf(properties: Properties, format: string | undefined): 'raw' | 'qcow2' | undefined {
  if (format === undefined || format === 'raw' || format === 'qcow2') return format;
  if (format === 'file' || format === 'host_device' || format === 'vvfat') return 'raw';
  return properties.fail(`the format ${format} is not supported. Convert the image with qemu-img to raw or qcow2.`);
}

/** Parses the value of `file=`, which may begin with a protocol such as `fat:`. */
function sourceOf(draft: Draft, properties: Properties, file: string): Partial<Image> {
  const [, protocol, rest] = /^([a-z][\w+-]+):(.*)$/s.exec(file) ?? [];
  if (protocol === undefined || protocol === 'file') return { path: rest ?? file };
  if (protocol !== 'fat') return properties.fail(`the protocol ${protocol} is not supported. Use a local file.`);
  const [, flags, folder] = /^((?:(?:rw|ro|12|16|32|floppy):)*)(.*)$/s.exec(rest) ?? [];
  if (flags.includes('floppy')) properties.fail('a folder cannot be a floppy. Give it as a disk.');
  return folderImage(draft, folder, flags.includes('rw'));
}

function folderImage(draft: Draft, path: string, isWritable: boolean): Partial<Image> {
  if (isWritable) draft.warn(`fat:rw:${path}: the guest's writes stay in memory, and do not reach the folder.`);
  return { path, format: 'fat', writeThrough: false };
}

/**
 * Reads a `-blockdev` node, which is either a file, or a format layered over a file. In the second case, the file is
 * given by the node's own `file.*` properties or by the name of an earlier node.
 */
function readNode(draft: Draft, properties: Properties, earlier: readonly Image[]): Image {
  const driver = properties.required('driver');
  const readOnly = properties.flag('read-only') ?? properties.flag('file.read-only') ?? false;
  properties.take('file.read-only');
  if (properties.text('backing')) properties.fail('backing= is not supported. Name the backing file in the image.');
  const node: Image = {
    label: properties.label,
    name: properties.required('node-name'),
    interface: 'none',
    isCd: false,
    readOnly,
    format: formatOf(properties, driver),
    writeThrough: !readOnly,
  };
  if (driver === 'vvfat')
    return { ...node, ...folderImage(draft, properties.required('dir'), !!properties.flag('rw')) };
  if (driver !== 'raw' && driver !== 'qcow2') return { ...node, path: properties.required('filename') };
  if (properties.choice('file.driver', ['file', 'host_device'])) {
    return { ...node, path: properties.required('file.filename') };
  }
  const name = properties.required('file');
  const below = earlier.find((image) => image.name === name) ?? properties.fail(`there is no node "${name}".`);
  below.isUsed = true;
  const format = below.format === 'raw' ? node.format : below.format;
  const isReadOnly = readOnly || below.readOnly;
  return { ...node, path: below.path, format, readOnly: isReadOnly, writeThrough: !readOnly && below.writeThrough };
}
