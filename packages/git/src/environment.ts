import type { Remote } from '@freshet/core';

export const CONNECT_SECONDS = 30;
const STALL_SECONDS = 120;
/** Git streams a larger file, and holds a smaller one in memory. Its own default is 512 MiB. */
export const BIG_FILE_THRESHOLD = '8m';

type GitConfig = [key: string, value: string][];

/** The only inherited git variables that reach a fetch. Others, such as a hook's `GIT_DIR`, would misdirect it. */
const NETWORK_VARIABLES = /^GIT_(?:EXEC_PATH|SSL_(?:CAINFO|CAPATH|NO_VERIFY|VERSION|CIPHER_LIST)|PROXY_SSL_\w+)$/;
const IDENTITY_VARIABLES =
  /^GIT_(?:SSH(?:_COMMAND|_VARIANT)?|SSL_(?:CERT|KEY)\w*|CONFIG_(?:GLOBAL|SYSTEM|NOSYSTEM|COUNT|KEY_\d+|VALUE_\d+))$/;

const WITHOUT_USER_CONFIG = { GIT_CONFIG_GLOBAL: '/dev/null', GIT_CONFIG_NOSYSTEM: '1', HOME: '/dev/null' };

/** Outranks what a user may have set for their own repositories. */
const FETCH_CONFIG: GitConfig = [
  ['protocol.version', '2'],
  ['core.hooksPath', '/dev/null'],
  ['core.fsmonitor', 'false'],
  ['core.bigFileThreshold', BIG_FILE_THRESHOLD],
  ['color.ui', 'false'],
  // Real histories hold malformed dates and identities.
  ['fetch.fsckObjects', 'false'],
  ['fetch.unpackLimit', '100'],
  ['fetch.writeCommitGraph', 'false'],
  ['fetch.bundleURI', ''],
  ['credential.interactive', 'false'],
];

/** For a command that only touches a mirror: nothing of the user's or the machine's configuration applies. */
export function localEnvironment(): Record<string, string> {
  const { PATH = '/usr/bin:/bin', GIT_EXEC_PATH } = process.env;
  return { PATH, ...(GIT_EXEC_PATH ? { GIT_EXEC_PATH } : {}), ...WITHOUT_USER_CONFIG, LC_ALL: 'C' };
}

/** The user's own environment, less the git variables that are not about reaching a remote. */
export function inheritedEnvironment(withIdentity: boolean): NodeJS.ProcessEnv {
  const environment: NodeJS.ProcessEnv = {};
  for (const [name, value] of Object.entries(process.env)) {
    const wanted = NETWORK_VARIABLES.test(name) || (withIdentity && IDENTITY_VARIABLES.test(name));
    if (wanted || !/^(?:GIT_|FRESHET_|NETRC$)/.test(name)) environment[name] = value;
  }
  return withIdentity ? environment : { ...environment, ...WITHOUT_USER_CONFIG };
}

/** Whether the remote says exactly who fetches. If not, git may use whatever identity the machine has. */
export function hasExplicitIdentity(remote: Remote): boolean {
  return remote.isolated === true || remote.authorization !== undefined;
}

/** For a command that talks to a remote. Secrets travel here, where other users cannot list them, and never in arguments. */
export function remoteEnvironment(remote: Remote, sshCommand: string | undefined): NodeJS.ProcessEnv {
  const explicit = hasExplicitIdentity(remote);
  const config = [...FETCH_CONFIG];
  // After a redirect git sends the header to the new host as well.
  if (explicit) config.push(['http.followRedirects', 'false']);
  if (remote.authorization !== undefined) config.push(['http.extraHeader', `Authorization: ${remote.authorization}`]);
  if (remote.proxy !== undefined) config.push(['http.proxy', remote.proxy]);

  const inherited = inheritedEnvironment(!explicit);
  return {
    ...inherited,
    ...configVariables(config, Number(inherited.GIT_CONFIG_COUNT) || 0),
    ...(remote.caFile === undefined ? {} : { GIT_SSL_CAINFO: remote.caFile }),
    ...(sshCommand === undefined ? {} : { GIT_SSH_COMMAND: sshCommand }),
    // An ssh key is the machine's identity, so ssh cannot show that anyone may fetch.
    GIT_ALLOW_PROTOCOL: remote.isolated ? 'https:http:git:file' : 'https:http:git:file:ssh',
    GIT_HTTP_LOW_SPEED_LIMIT: '1',
    GIT_HTTP_LOW_SPEED_TIME: String(STALL_SECONDS),
    GIT_NO_LAZY_FETCH: '1',
    GIT_TERMINAL_PROMPT: '0',
    GIT_ASKPASS: '',
    SSH_ASKPASS_REQUIRE: 'never',
    GCM_INTERACTIVE: 'never',
    LC_ALL: 'C',
    LANGUAGE: 'C',
  };
}

function configVariables(config: GitConfig, first: number): Record<string, string> {
  const variables: Record<string, string> = { GIT_CONFIG_COUNT: String(first + config.length) };
  for (const [index, [key, value]] of config.entries()) {
    variables[`GIT_CONFIG_KEY_${first + index}`] = key;
    variables[`GIT_CONFIG_VALUE_${first + index}`] = value;
  }
  return variables;
}

/** Adds time limits and forbids prompts. A user's own options come first and so win; another program is left alone. */
export function batchSshCommand(command: string): string {
  if (!/^(?:\S*\/)?ssh(?:\s|$)/.test(command)) return command;
  return `${command} -o BatchMode=yes -o ConnectTimeout=${CONNECT_SECONDS} -o ServerAliveInterval=${STALL_SECONDS / 4}`;
}
