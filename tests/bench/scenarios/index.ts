import { BOOTS } from './boots.js';
import { DEBIAN } from './debian.js';
import { DEVICES } from './devices.js';
import { WORK } from './programs.js';
import type { Scenarios } from './scenario.js';
import { TOOLS } from './tools.js';

export const SCENARIOS: Scenarios = { ...BOOTS, ...WORK, ...DEBIAN, ...TOOLS, ...DEVICES };
