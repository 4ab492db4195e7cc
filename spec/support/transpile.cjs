const { createHash } = require('node:crypto');
const { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { join } = require('node:path');
const { pid } = require('node:process');
const { version } = require('typescript/package.json');
const { compilerOptions: shared } = require('../../tsconfig.json');

// Jest keeps a cache for each project, and so would have every file transpiled once for each
// client. This one is shared, and TypeScript is not even loaded for a file that is in it.

const compilerOptions = { target: shared.target, module: 'commonjs', inlineSourceMap: true };

function keyOf(source, fileName) {
  const inputs = JSON.stringify([version, compilerOptions, fileName, source]);
  return createHash('sha256').update(inputs).digest('hex');
}

function transpile(source, fileName, { config }) {
  const folder = join(config.cacheDirectory, 'transpiled');
  const file = join(folder, keyOf(source, fileName));
  if (config.cache && existsSync(file)) return { code: readFileSync(file, 'utf8') };

  const code = require('typescript').transpileModule(source, {
    compilerOptions,
    fileName,
  }).outputText;
  mkdirSync(folder, { recursive: true });
  // Another worker must not read half a file.
  writeFileSync(`${file}.${pid}`, code);
  renameSync(`${file}.${pid}`, file);
  return { code };
}

module.exports = {
  getCacheKey: (source, fileName, { instrument }) =>
    keyOf(source, fileName) + (instrument ? 'i' : ''),
  process: transpile,
};
