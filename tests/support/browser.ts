import { chromium } from 'playwright-core';
import { onTestFinished } from 'vitest';
import { requireTool } from './tools.js';

/** Opens a page in a new Chromium process, which is closed when the test ends. */
export async function newPage(context: Parameters<typeof requireTool>[0]) {
  const executablePath = requireTool(context, 'chromium');
  const browser = await chromium.launch({ executablePath, args: ['--disable-gpu', '--disable-quic'] });
  onTestFinished(() => browser.close());
  return browser.newPage({ viewport: { width: 1200, height: 640 } });
}
