import { execFileSync } from 'node:child_process';

export interface XmlElement {
  tag: string;
  attributes: Record<string, string>;
  text: string;
  children: XmlElement[];
}

const TO_JSON = `
import json, sys, xml.etree.ElementTree as tree
def plain(e): return dict(tag=e.tag, attributes=e.attrib, text=e.text or '', children=[plain(c) for c in e])
json.dump(plain(tree.parse(sys.stdin.buffer).getroot()), sys.stdout)`;

/** Parses with Python's expat, which refuses XML that is not well-formed. */
export function parseXml(python: string, input: string | Uint8Array): XmlElement {
  return JSON.parse(execFileSync(python, ['-c', TO_JSON], { input, encoding: 'utf8', maxBuffer: 1 << 28 }));
}
