"""The functions that `discsp_runtime` exports."""
