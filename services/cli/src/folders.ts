import { resolve } from 'node:path';
import envPaths from 'env-paths';

const USER_FOLDERS = envPaths('freshet', { suffix: '' });

/** FRESHET_DATA_DIR, or else the user's data folder. */
export function dataDir(): string {
  return resolve(process.env.FRESHET_DATA_DIR?.trim() || USER_FOLDERS.data);
}

/** Where the user's own choices are kept, such as a login. */
export function userConfigDir(): string {
  return USER_FOLDERS.config;
}
