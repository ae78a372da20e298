#!/usr/bin/env node
import { existsSync } from 'node:fs';

const bundle = new URL('../dist/freshet.js', import.meta.url);
if (!existsSync(bundle)) {
  console.error('freshet: this checkout is not built yet. Run "npm run build" in it.');
  process.exit(2);
}
await import(bundle.href);
