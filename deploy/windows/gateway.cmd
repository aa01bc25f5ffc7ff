@echo off
rem A chamber's gateway on a Windows PC. Keep this file in C:\emclab, with the venv, chamber.toml and nats-password.
rem Put a shortcut to it in the operator's Startup folder (Win+R, shell:startup), and work the chamber in its window.
setlocal

set "EMCLAB_CHAMBER=A"
set "EMCLAB_NATS_URL=tls://chamber-A@lab.example:4222"
set "EMCLAB_NATS_PASSWORD_FILE=%~dp0nats-password"
set "EMCLAB_TLS_CA=%~dp0ca.pem"
set "EMCLAB_CHAMBER_FILE=%~dp0chamber.toml"
rem The spool. It must be on this PC's own disk, and in no folder that is synchronised.
set "EMCLAB_DATA=%~dp0data"

:again
"%~dp0venv\Scripts\emclab.exe" serve gateway
timeout /t 5
goto again
