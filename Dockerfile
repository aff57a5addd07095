FROM node:22-bookworm AS build
WORKDIR /source
COPY . .
RUN npm ci --ignore-scripts && npm run build

# dist/ holds all that runs. Without the optional packages there is no radio, and SQLite is Node's own.
FROM node:22-bookworm-slim
WORKDIR /app
COPY --from=build /source/package.json ./
COPY --from=build /source/dist dist
RUN ln -s /app/dist/cli/main.js /usr/local/bin/carryover && install -d -o node -m 700 /data
USER node
ENV CARRYOVER_HOME=/data
EXPOSE 7337
HEALTHCHECK CMD ["node", "-e", "fetch('http://127.0.0.1:7337/healthz').then((it) => process.exit(it.ok ? 0 : 1))"]
CMD ["carryover", "serve", "--http", "--host", "0.0.0.0"]
