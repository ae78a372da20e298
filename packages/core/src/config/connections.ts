import { z } from 'zod';
import { oauthSettings } from './access.ts';
import { httpUrl, text } from './values.ts';

const connection = z.strictObject({ name: text, url: httpUrl, oauth: oauthSettings.optional() });

export type Connection = z.output<typeof connection>;

export const connectionsSettings = z.array(connection);
