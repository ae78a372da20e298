// The import rules of docs/architecture.md. As a script it checks this checkout, and exits 1 when one is broken.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { posix } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseSync } from 'vite';
import { ROOT } from './workspace.js';

/**
 * @typedef {{ name: string, dependencies?: Record<string, string>, devDependencies?: Record<string, string> }} Manifest
 * @typedef {{ folder: string, manifest: Manifest, sources: Record<string, string> }} Workspace
 * @typedef {{ from: Workspace, file: string, specifier: string, typeOnly: boolean }} Import
 */

const IO_MODULES = /^node:(fs|net|tls|https?|http2|dgram|dns|child_process|worker_threads)(\/|$)/;
const BEYOND_REDIS = ['packages/engine', 'packages/git', 'packages/search'];

/**
 * @param {Manifest} root
 * @param {Workspace[]} workspaces
 * @returns {string[]}
 */
export function brokenRules(root, workspaces) {
  const imports = workspaces.flatMap(importsOf);
  const problems = imports.flatMap((found) => {
    const problem = problemOf(found, root, workspaces);
    return problem ? [`${found.file} imports ${found.specifier}: ${problem}`] : [];
  });
  const betweenWorkspaces = imports
    .filter(({ specifier }) => specifier.startsWith('@freshet/'))
    .map(({ from, specifier }) => ({ from: from.manifest.name, to: packageOf(specifier) }));
  // Types vanish in the build, so two files of one workspace may name each other's.
  const betweenFiles = imports
    .filter(({ specifier, typeOnly }) => specifier.startsWith('.') && !typeOnly)
    .map((found) => ({ from: found.file, to: targetOf(found) }));
  return [...new Set([...problems, ...cyclesIn([...betweenWorkspaces, ...betweenFiles])])];
}

/**
 * @param {Import} found
 * @param {Manifest} root
 * @param {Workspace[]} workspaces
 * @returns {string | undefined}
 */
function problemOf(found, root, workspaces) {
  const { from, specifier, typeOnly } = found;
  if (specifier.startsWith('.')) {
    const target = targetOf(found);
    const inside = target.startsWith(`${from.folder}/`) || target === 'package.json';
    return inside ? undefined : 'another workspace is imported by its name';
  }
  if (isBuiltin(specifier)) {
    const isIo = IO_MODULES.test(specifier.replace(/^(node:)?/, 'node:'));
    return from.folder === 'packages/core' && isIo ? 'core does no I/O' : undefined;
  }
  const name = packageOf(specifier);
  if (name.startsWith('@freshet/')) return siblingProblem(found, name, workspaces);
  // The command's bundle leaves third-party packages out, so an installation must bring them.
  const neededAtRunTime = !typeOnly && from.folder !== 'services/web';
  if (root.dependencies?.[name] || (!neededAtRunTime && root.devDependencies?.[name])) return undefined;
  return 'it is not among the dependencies of the root package.json';
}

/**
 * @param {Import} found
 * @param {string} name
 * @param {Workspace[]} workspaces
 * @returns {string | undefined}
 */
function siblingProblem({ from, typeOnly }, name, workspaces) {
  const to = workspaces.find(({ manifest }) => manifest.name === name);
  if (!to) return 'source imports only packages, services and infra';
  // The web app takes the shapes of the API's answers from their one definition.
  const mayImportService = from.folder === 'services/cli' || (from.folder === 'services/web' && typeOnly);
  if (to.folder.startsWith('services/') && !mayImportService) return 'only the cli imports a service';
  if (from.folder === 'services/receiver' && BEYOND_REDIS.includes(to.folder))
    return 'the receiver talks to Redis only';
  const declared = { ...from.manifest.dependencies, ...from.manifest.devDependencies };
  return declared[name] ? undefined : `${from.folder}/package.json does not list it`;
}

/**
 * @param {Workspace} from
 * @returns {Import[]}
 */
function importsOf(from) {
  return Object.entries(from.sources).flatMap(([file, source]) => {
    const { staticImports, staticExports, dynamicImports } = parseSync(file, source).module;
    const imported = staticImports.map(({ moduleRequest, entries }) => ({
      specifier: moduleRequest.value,
      typeOnly: entries.length > 0 && entries.every((entry) => entry.isType),
    }));
    const exported = staticExports
      .flatMap(({ entries }) => entries)
      .flatMap(({ moduleRequest, isType }) =>
        moduleRequest ? [{ specifier: moduleRequest.value, typeOnly: isType }] : [],
      );
    const loaded = dynamicImports.flatMap(({ moduleRequest: { start, end } }) => {
      const specifier = /^(['"])(.*)\1$/.exec(source.slice(start, end))?.[2];
      return specifier ? [{ specifier, typeOnly: false }] : [];
    });
    return [...imported, ...exported, ...loaded].map((found) => ({ from, file, ...found }));
  });
}

/**
 * @param {Import} found
 * @returns {string}
 */
function targetOf({ file, specifier }) {
  return posix.join(posix.dirname(file), specifier);
}

/**
 * @param {string} specifier
 * @returns {string}
 */
function packageOf(specifier) {
  return specifier.split('/', specifier.startsWith('@') ? 2 : 1).join('/');
}

/**
 * @param {{ from: string, to: string }[]} edges
 * @returns {string[]}
 */
function cyclesIn(edges) {
  /** @type {Map<string, Set<string>>} */
  const targets = new Map();
  for (const { from, to } of edges) targets.set(from, (targets.get(from) ?? new Set()).add(to));
  const done = new Set();
  /** @type {(node: string, trail: string[]) => string[]} */
  const visit = (node, trail) => {
    if (trail.includes(node)) return [`import cycle: ${[...trail.slice(trail.indexOf(node)), node].join(' → ')}`];
    if (done.has(node)) return [];
    done.add(node);
    return [...(targets.get(node) ?? [])].flatMap((next) => visit(next, [...trail, node]));
  };
  return [...targets.keys()].flatMap((node) => visit(node, []));
}

/**
 * @param {string} path
 * @returns {string}
 */
function read(path) {
  return readFileSync(posix.join(ROOT, path), 'utf8');
}

/** @returns {Workspace[]} */
function readWorkspaces() {
  const grouped = ['packages', 'services'].flatMap((group) =>
    readdirSync(posix.join(ROOT, group)).map((name) => `${group}/${name}`),
  );
  return [...grouped, 'infra']
    .filter((folder) => existsSync(posix.join(ROOT, folder, 'src')))
    .map((folder) => {
      const files = readdirSync(posix.join(ROOT, folder, 'src'), { recursive: true, encoding: 'utf8' })
        .filter((file) => /\.tsx?$/.test(file) && !/\.(test|fixture)\.tsx?$/.test(file))
        .map((file) => `${folder}/src/${file}`);
      const sources = Object.fromEntries(files.map((file) => [file, read(file)]));
      return { folder, manifest: JSON.parse(read(`${folder}/package.json`)), sources };
    });
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const problems = brokenRules(JSON.parse(read('package.json')), readWorkspaces());
  for (const problem of problems) console.error(problem);
  process.exitCode = problems.length > 0 ? 1 : 0;
}
