# DATA is the host folder with the problem file and its mesh; results go to DATA/RUN.
name: banach-gbd

x-run: &run
  image: banach-gbd
  build:
    context: ..
    dockerfile: docker/Dockerfile
    args:
      BASE: ${BASE:-debian:trixie-slim}
  user: ${HOST_UID:-1000}:${HOST_GID:-1000}
  volumes:
    - ${DATA:?set DATA to the folder with your problem}:/data
  init: true
  stop_grace_period: 2m

services:
  solve:
    <<: *run
    command: banach-gbd solve ${PROBLEM:-heaters} ${OPTIONS:-} --out ${RUN:-run} --resume

  solve-mpi:
    <<: *run
    shm_size: 1g
    command: >-
      mpiexec -n ${RANKS:-2}
      banach-gbd solve ${PROBLEM:-heaters} ${OPTIONS:-} --out ${RUN:-run} --resume

  tests:
    image: banach-gbd-tests
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: tests
      args:
        BASE: ${BASE:-debian:trixie-slim}
    shm_size: 1g
