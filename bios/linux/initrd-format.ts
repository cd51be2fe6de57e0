/**
 * Detects a file that was given as an initrd but that Linux clearly cannot unpack or mount, and says what the file is.
 */
import { hasMagic } from '../../common/bytes.js';
import { bytesOf, contentOf } from '../content.js';
import type { BootRequest } from '../firmware.js';
import { compressionOf, findMultibootHeader, hasSetupHeader, isElf, SIGNATURE_BYTES } from '../signatures.js';

/** How many bytes of a file are examined. This is enough to tell text from a file system image. */
const START_BYTES = 4096;

const MISTAKES: readonly [offset: number, magic: string, what: string][] = [
  [0, '070707', 'a cpio archive in the odc format, which Linux cannot read. Make it with cpio -H newc'],
  [0, '\xc7\x71', 'a cpio archive in the old binary format, which Linux cannot read. Make it with cpio -H newc'],
  [0x101, 'ustar', 'a tar archive, not a cpio archive'],
  [0, 'PK\x03\x04', 'a zip archive, not a cpio archive. Unzip it first'],
  [0, '!<arch>\n', 'a Debian package or an ar archive, not a cpio archive'],
  [0, '\x27\x05\x19\x56', 'a U-Boot image. Cut off its header of 64 bytes'],
  [0, 'QFI\xfb', 'a qcow2 disk image, not an archive'],
  [0, '\x7fELF', 'an ELF program, not an archive. Put it in a cpio archive as /init'],
  [0x202, 'HdrS', 'a kernel, not an archive'],
];

const TEXTS: readonly [RegExp, string][] = [
  [/^\s*(?:<!doctype html|<html|<head|<body)|<\/html>/i, 'an HTML page, not an archive. Did its download fail?'],
  [/^\s*</, 'an XML or HTML document, not an archive. Did its download fail?'],
  [/^version https:\S+git-lfs/, 'a Git LFS pointer, not an archive. Run git lfs pull'],
  [/^\s*[{[]/, 'JSON text, not an archive. Did its download fail?'],
  [/^#!/, 'a script, not an archive. Put it in a cpio archive as /init'],
  [/^/, 'text, not an archive'],
];

/**
 * Given the first bytes of a file, returns the end of the sentence "FILE is ...", or `undefined` for a likely initrd.
 */
export function whyNotAnInitrd(start: Uint8Array): string | undefined {
  if (start.length === 0) return 'empty';
  if (hasMagic(start, 0, '070701') || hasMagic(start, 0, '070702') || compressionOf(start)) return undefined;
  const mistake = MISTAKES.find(([offset, magic]) => hasMagic(start, offset, magic));
  if (mistake) return mistake[2];
  const encoding = hasMagic(start, 0, '\xff\xfe') ? 'utf-16le' : hasMagic(start, 0, '\xfe\xff') ? 'utf-16be' : 'utf-8';
  const text = new TextDecoder(encoding).decode(start);
  return /[^\P{Cc}\s]/u.test(text) ? undefined : TEXTS.find(([pattern]) => pattern.test(text))?.[1];
}

/**
 * One warning for each file that is clearly not an initrd. Multiboot modules can be any file, so they get no warning.
 */
export function initrdWarnings({ kernel, initrds }: Pick<BootRequest, 'kernel' | 'initrds'>): string[] {
  const warnings = initrds.flatMap((file) => {
    const what = whyNotAnInitrd(bytesOf(contentOf(file), 0, START_BYTES));
    return what ? `${file.name} is ${what}` : [];
  });
  if (!kernel || warnings.length === 0) return [];
  const start = bytesOf(contentOf(kernel), 0, SIGNATURE_BYTES);
  const isMultiboot = (findMultibootHeader(start, 1) ?? findMultibootHeader(start, 2)) !== undefined;
  return hasSetupHeader(start) || (isElf(start) && !isMultiboot) ? warnings : [];
}
