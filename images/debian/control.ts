/**
 * Parses Debian's control format, which indexes, Release files and .sources files share, and compares Debian versions.
 */

/** The fields of one paragraph, by their names in lower case. A field's value includes its continuation lines. */
export function parseFields(paragraph: string): Record<string, string | undefined> {
  const fields = paragraph.replace(/^#.*\n?/gm, '').matchAll(/^([\w-]+):(.*(?:\n[ \t].*)*)/gm);
  return Object.fromEntries([...fields].map(([, name, value]) => [name.toLowerCase(), value.trim()]));
}

/**
 * A character's sort key in a version. A tilde sorts before the end of the text, and letters before other characters.
 */
function weight(character: string | undefined): number {
  if (character === undefined) return 0;
  if (character === '~') return -1;
  return character.charCodeAt(0) + (/[A-Za-z]/.test(character) ? 0 : 256);
}

function compareParts(first: string, second: string): number {
  // Splitting at runs of digits gives text at the even places and numbers at the odd ones.
  const [a, b] = [first, second].map((part) => part.split(/(\d+)/));
  for (let index = 0; index < Math.max(a.length, b.length); index += 2) {
    const [textA, textB] = [a[index] ?? '', b[index] ?? ''];
    for (let at = 0; at < Math.max(textA.length, textB.length); at++) {
      if (textA[at] !== textB[at]) return weight(textA[at]) - weight(textB[at]);
    }
    const difference = Number(a[index + 1] ?? 0) - Number(b[index + 1] ?? 0);
    if (difference !== 0) return difference;
  }
  return 0;
}

/** Compares two versions as deb-version(7) defines. The result is negative if `first` is older. */
export function compareVersions(first: string, second: string): number {
  const [a, b] = [first, second].map((version) => /^(?:(\d+):)?(.*?)(?:-([^-]*))?$/.exec(version) ?? []);
  return [1, 2, 3].map((part) => compareParts(a[part] ?? '', b[part] ?? '')).find(Boolean) ?? 0;
}
