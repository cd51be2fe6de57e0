/**
 * Detects valid YAML in which the parser drops part of what was typed. A check that has lost part of its text could
 * pass a broken guest.
 */
import { isScalar, isSeq, type Scalar } from 'yaml';
import { singleQuoted } from './yaml-errors.js';

export interface Misreading {
  message: string;
  /**
   * Whether this is certainly a mistake. It is false if the author may have meant what YAML reads. The value then gets
   * a warning instead of an error.
   */
  isCertain: boolean;
}

interface Source {
  text: string;
  /** The names of the anchors that some alias refers to. */
  usedAnchors: ReadonlySet<string>;
}

function misread(key: string, read: string, typed: string, why: string, isCertain = true): Misreading {
  const message = `YAML reads this as ${JSON.stringify(read)}, as ${why}. To keep all of it, type ${key}: ${singleQuoted(typed)}`;
  return { message, isCertain };
}

function lostToComment(key: string, value: string, rest: string): Misreading | undefined {
  const [, gap, comment] = /^([ \t]+)#(.*)$/.exec(rest) ?? [];
  if (comment === undefined) return undefined;
  const isProse = /^ +\p{L}/u.test(comment) && !/^ +(?:SKIP|TODO|XFAIL)\b/.test(comment);
  const isCertain = !/[\p{L}\p{N}]/u.test(value) || (!isProse && (gap.length === 1 || comment.trim() === ''));
  // Two or more spaces before the # usually mean that a comment was intended.
  if (!isCertain && gap.length > 1) return undefined;
  return misread(key, value, value + rest, '" #" begins a comment', isCertain);
}

function misreadScalar(key: string, node: Scalar, { text, usedAnchors }: Source): Misreading | undefined {
  const [start, end] = node.range ?? [0, 0];
  const value = String(node.value);
  const typed = text.slice(start, end);
  const before = text.slice(Math.max(0, start - 200), start);
  const isPlain = node.type === 'PLAIN';
  if (node.tag !== undefined && !node.tag.endsWith(':str')) {
    return misread(key, value, (/!\S*\s*$/.exec(before)?.[0] ?? '') + typed, 'a word that begins with ! is a tag');
  }
  if (isPlain && node.anchor !== undefined && !usedAnchors.has(node.anchor)) {
    return misread(key, value, `&${node.anchor} ${typed}`, 'a word that begins with & is an anchor', false);
  }
  if (isPlain && /^[“‘„].*[”’“]$/.test(value)) {
    const message = `these are typographic quotes, which YAML keeps as part of the text. Type ${key}: ${singleQuoted(value.slice(1, -1))}`;
    return { message, isCertain: true };
  }
  if (key === 'failOn' && /\n/.test(typed.trim().replace(/^[|>].*\n/, ''))) {
    const message = 'YAML makes these lines one text, which would never appear. Begin each with "- ", in one column.';
    return { message, isCertain: isPlain };
  }
  if (key === 'failOn' && isPlain && /^-\w/.test(value) && /\n *$/.test(before)) {
    return { message: `a list's item needs a space after its dash. Type - ${value.slice(1)}`, isCertain: true };
  }
  const swallowed = /^(?:append|cmdline)$/.test(key) && /\n\s*(expect\w*|failOn|golden|ktap|budget): /.exec(typed)?.[1];
  if (swallowed) {
    return {
      message: `"${swallowed}" is indented so far that it is a part of "${key}". Align the two keys.`,
      isCertain: true,
    };
  }
  if (key === 'expectRegex' && node.type === 'QUOTE_DOUBLE' && value.includes('\b')) {
    return {
      message: `in double quotes \\b is a backspace. Type ${key}: ${singleQuoted(typed.slice(1, -1))}`,
      isCertain: true,
    };
  }
  return isPlain && value !== ''
    ? lostToComment(key, value, text.slice(end, end + 500).split(/\r?\n/, 1)[0])
    : undefined;
}

/** Detects text such as `[ OK ]` or `[0-9]`, which YAML reads as a list of one item. */
function misreadList(key: string, item: unknown, typed: string): Misreading | undefined {
  if (!isScalar(item) || item.type !== 'PLAIN' || key === 'failOn') return undefined;
  const value = String(item.value);
  const isStatusOrTime = /^(?:[A-Z]+|\d+\.\d{6})$/.test(value);
  const isCharacterClass = key === 'expectRegex' && /^\^?(?:\w-\w)+$/.test(value);
  if (!isStatusOrTime && !isCharacterClass) return undefined;
  return misread(key, value, typed, 'brackets make a list', isCharacterClass || /^\[\s+(?:OK|\d)/.test(typed));
}

/** Checks whether YAML has dropped part of `node`, which is the value of `key` or an item of that value. */
export function misreading(key: string, node: unknown, source: Source): Misreading | undefined {
  if (isScalar(node)) return misreadScalar(key, node, source);
  if (!isSeq(node) || !node.flow || node.items.length !== 1) return undefined;
  const [start, end] = node.range ?? [0, 0];
  return misreadList(key, node.items[0], source.text.slice(start, end));
}
