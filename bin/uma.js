#!/usr/bin/env node
// The command runs from its TypeScript sources, as the programs that it reads do, so a checkout needs no build.
require('tsx/cjs');
require('../cli/main.ts');
